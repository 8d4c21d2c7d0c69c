//! Keeping NetworkManager off the adapter and the tunnel, through one file of ours.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use super::adapter::{Adapter, has_p2p_device};
use super::file;
use super::service::{output_of, wait_for};
use crate::ctl::Outcome;

/// Named to be read last, as a later `unmanaged-devices=` would drop our entries. The package's
/// postrm removes it.
const DROP_IN: &str = "/etc/NetworkManager/conf.d/zz-isac.conf";
const INTERFACES: &str = "/sys/class/net";

/// Returns once NetworkManager, if it is there, has let go of the adapter.
pub fn keep_off(adapter: &Adapter, tunnel: &str) -> Outcome {
    let interface = adapter.name.as_str();
    if !Path::new(DROP_IN).parent().is_some_and(Path::is_dir) {
        return Ok(());
    }
    // By name, a swap at a boot would make it drop the radio that carries a headless machine's SSH.
    // It matches `mac:` against the permanent address.
    let device =
        (adapter.address.as_ref()).map_or_else(|| by_name(interface), |mac| format!("mac:{mac}"));
    put_back(Some(&text(&device, tunnel)))?;
    if is_running() {
        let refusal = format!(
            "NetworkManager does not let go of {interface}; \
             look for what overrides {DROP_IN} in `NetworkManager --print-config`"
        );
        wait_for(|| is_unmanaged(interface).then_some(())).ok_or(refusal)?;
        // Its wpa_supplicant follows, and takes the interface down as it goes.
        let socket = Path::new("/run/wpa_supplicant").join(interface);
        wait_for(|| (!socket.exists() && !has_p2p_device(interface)).then_some(()));
    }
    Ok(say!(
        "NetworkManager leaves {interface} and {tunnel} alone."
    )?)
}

/// Our file's present text.
pub fn drop_in() -> Outcome<Option<String>> {
    match fs::read_to_string(DROP_IN) {
        Ok(text) => Ok(Some(text)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(format!("cannot read {DROP_IN}: {error}; remove it").into()),
    }
}

/// Gives our file this text, or removes it. Returns whether that was a change.
pub fn put_back(text: Option<&str>) -> Outcome<bool> {
    let path = Path::new(DROP_IN);
    match text {
        _ if drop_in()?.as_deref() == text => return Ok(false),
        Some(text) => file::replace(path, text)?,
        None => fs::remove_file(path).map_err(|error| file::unwritable(path, &error))?,
    }
    if is_running() {
        output_of("nmcli", &["general", "reload", "conf"])?;
    }
    Ok(true)
}

/// It ignores for good an interface that was a monitor when it first looked. Only a restart mends
/// that, which may drop the user's connections, and so is left to them.
pub fn overlooks(interface: &str) -> bool {
    Path::new(INTERFACES).join(interface).exists() && is_running() && state(interface).is_none()
}

fn is_running() -> bool {
    output_of("systemctl", &["is-active", "NetworkManager.service"]).is_ok()
}

fn is_unmanaged(interface: &str) -> bool {
    // NM_DEVICE_STATE_UNMANAGED. The word after the number is translated.
    state(interface).is_none_or(|state| state.starts_with("10 "))
}

fn state(interface: &str) -> Option<String> {
    output_of(
        "nmcli",
        &["-g", "GENERAL.STATE", "device", "show", interface],
    )
    .ok()
}

/// `=` turns wildcards off.
fn by_name(interface: &str) -> String {
    let escape = |name: String, c: char| name.replace(c, &format!("\\{c}"));
    let name = ['\\', ',', ';'].into_iter().fold(interface.into(), escape);
    format!("interface-name:={name}")
}

fn text(adapter: &str, tunnel: &str) -> String {
    format!(
        "# Written by `isacctl setup`, and removed by `isacctl setup --undo`.\n\
         [keyfile]\n\
         unmanaged-devices+={adapter},{}\n",
        by_name(tunnel)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_odd_name_matches_no_other_interface() {
        assert_eq!(by_name(r"a,*;b\"), r"interface-name:=a\,*\;b\\");
    }
}
