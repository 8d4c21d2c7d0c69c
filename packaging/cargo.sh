# shellcheck shell=bash
# Whether this machine's own cargo can build the checkout, which must be the present folder.

# Prints what is wrong and its cure, or nothing.
cargo_lack() {
  local needed found cure='install Rust from https://rustup.rs'
  needed=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' Cargo.toml)
  if ! found=$(cargo --version 2>/dev/null); then
    echo "there is no cargo; ${SUDO_USER:+run this without sudo, or }$cure"
    return
  fi
  read -r _ found _ <<<"$found"
  printf '%s\n' "$needed" "$found" | sort --version-sort --check=quiet ||
    echo "cargo is $found, and $needed or later is needed; run \`rustup update\`, or $cure"
}
