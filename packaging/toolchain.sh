# shellcheck shell=bash
# What builds the packages: cargo-deb, and for other architectures Debian's Rust and cross linkers.

TOOLS=${XDG_CACHE_HOME:-$HOME/.cache}/isac-packaging
CARGO_DEB_VERSION=3.8.0

# Debian's name for each toolchain, then Rust's, then GNU's. Debian's armhf needs ARMv7, which a Pi 1 and a
# Pi Zero W lack. So our armhf package has programs for ARMv6, linked statically with armel's C library.
# shellcheck disable=SC2034
declare -A RUST_TARGET=(
  [amd64]=x86_64-unknown-linux-gnu
  [arm64]=aarch64-unknown-linux-gnu
  [armel]=arm-unknown-linux-gnueabi
)
declare -A GNU_TARGET=(
  [amd64]=x86_64-linux-gnu
  [arm64]=aarch64-linux-gnu
  [armel]=arm-linux-gnueabi
)

# need PACKAGE...: installs those that are missing.
need() {
  local package missing=() apt=(apt-get -qq -o DPkg::Lock::Timeout=300)
  for package; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
      missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  apt=(env DEBIAN_FRONTEND=noninteractive "${apt[@]}")
  [ "$EUID" -eq 0 ] || apt=(sudo "${apt[@]}")
  "${apt[@]}" update
  "${apt[@]}" install -y --no-install-recommends "${missing[@]}"
}

# Unpacks rustc-web into the cache, with its standard library, which for armel exists only as source. To
# install it would add an architecture to the machine, and remove Debian's rustc or rustup.
fetch_rust() (
  local architecture package runtime apt packages=(rustc-web rust-web-src)
  mkdir -p "$TOOLS" && exec 9>"$TOOLS/rust.lock" && flock 9
  [ ! -d "$TOOLS/rust/usr/src" ] || exit 0
  rm -rf "$TOOLS"/rust{,.new} && mkdir -p "$TOOLS/rust.new/apt/partial"
  cd "$TOOLS/rust.new/apt" || exit
  apt=(-qq -o "Dir::State::Lists=$PWD" -o "Dir::Cache=$PWD" -o "APT::Sandbox::User=$(id -un)")
  for architecture in amd64 arm64; do
    apt+=(-o "APT::Architectures::=$architecture")
    packages+=("libstd-rust-web-dev:$architecture")
  done
  apt-get "${apt[@]}" update
  runtime=$(apt-cache "${apt[@]}" -q=0 depends libstd-rust-web-dev | awk '/Depends:/ {print $2}')
  apt-cache "${apt[@]}" -q=0 depends "$runtime" | awk '/Depends: libllvm/ {print $2}' >../needs
  apt-get "${apt[@]}" download "${packages[@]}" "$runtime"
  for package in ./*.deb; do dpkg-deb -x "$package" ..; done
  cd .. && rm -r apt
  cat >rustc <<'WRAPPER'
#!/bin/sh
usr=${0%/*}/usr
LD_LIBRARY_PATH=$usr/lib/x86_64-linux-gnu exec "$usr/bin/rustc" "$@"
WRAPPER
  chmod +x rustc
  mv "$PWD" "$TOOLS/rust"
)

can_cross_build() {
  [ "$(dpkg --print-architecture)" = amd64 ] && grep -qsx VERSION_CODENAME=bookworm /etc/os-release
}

# install_cross_toolchain ARCHITECTURE
install_cross_toolchain() {
  fetch_rust
  need "gcc-${GNU_TARGET[$1]}" "libc6-dev-$1-cross" "$(<"$TOOLS/rust/needs")"
}

install_cargo_deb() {
  [ -x "$TOOLS/bin/cargo-deb" ] ||
    cargo install --quiet --locked --debug --root "$TOOLS" "cargo-deb@$CARGO_DEB_VERSION"
}
