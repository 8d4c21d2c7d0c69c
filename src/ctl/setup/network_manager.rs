//! Keeping NetworkManager off the adapter and the tunnel, through one file of ours.
//!
//! The file names the adapter twice. `unmanaged-devices` takes effect at a reload, but loses to any
//! `except:` in that list, such as Ubuntu Server's `except:type:wifi`. A `[device]` section does not
//! lose, but is read only when an adapter appears, so nmcli does the same to one that is there.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use super::file;
use super::service::{output_of, wait_for};
use crate::ctl::Outcome;
use crate::host::radio::linux::Kernel;
use crate::input;
use crate::logic::phy::RadioError;

/// Named to be read last, as a later `unmanaged-devices=` would drop our entries. The package's
/// postrm removes it.
const DROP_IN: &str = "/etc/NetworkManager/conf.d/zz-isac.conf";
const HEADING: &str = "# Written by `isacctl setup`, and removed by `isacctl setup --undo`.\n";
const SECTION: &str = "[device-isac]";
/// Before the name or address of an adapter that is to be given back. The postrm reads it too.
const TAKEN: &str = "# Taken from NetworkManager: ";
const INTERFACES: &str = "/sys/class/net";

/// Returns once NetworkManager, if it is there, has let go of the adapter.
pub fn keep_off(interface: &str, address: Option<&str>, tunnel: &str) -> Outcome {
    if !Path::new(DROP_IN).parent().is_some_and(Path::is_dir) {
        return Ok(());
    }
    // By name, a swap at a boot would make it drop the radio that carries a headless machine's SSH.
    // It matches `mac:` against the permanent address.
    let device = address.map_or_else(|| by_name(interface), |mac| format!("mac:{mac}"));
    let is_the_users_choice =
        is_left_alone(interface) && !drop_in()?.is_some_and(|old| took(&old, &device));
    let taken = (!is_the_users_choice).then_some(address.unwrap_or(interface));
    put_back(Some(&text(&device, tunnel, taken)))?;
    if is_running() {
        let refusal = format!(
            "NetworkManager does not let go of {interface}; \
             look for what overrides {DROP_IN} in `NetworkManager --print-config`"
        );
        wait_for(|| (is_managed(interface) != Some(true)).then_some(())).ok_or(refusal)?;
        // Its wpa_supplicant follows, and takes the interface down as it goes.
        let socket = Path::new("/run/wpa_supplicant").join(interface);
        wait_for(|| (!socket.exists() && !has_p2p_device(interface)).then_some(()));
    }
    Ok(say!(
        "NetworkManager leaves {interface} and {tunnel} alone."
    )?)
}

/// For managed mode, in which the adapter stays NetworkManager's, or becomes so again.
pub fn keep_off_tunnel(tunnel: &str) -> Outcome {
    if Path::new(DROP_IN).parent().is_some_and(Path::is_dir) {
        let text = format!(
            "{HEADING}[keyfile]\nunmanaged-devices+={}\n",
            by_name(tunnel)
        );
        put_back(Some(&text))?;
    }
    Ok(())
}

/// Tells the user if it has not taken back an adapter that we have let go of.
pub fn mention_if_unmanaged(name: &str) -> Outcome {
    if overlooks(name) {
        say!("NetworkManager has not noticed {name}: replug it, or restart NetworkManager.")?;
    } else if is_left_alone(name) {
        say!("NetworkManager still leaves {name} alone, as it did before setup.")?;
    }
    Ok(())
}

/// Our file's present text.
pub fn drop_in() -> Outcome<Option<String>> {
    match input::read_to_string(DROP_IN) {
        Ok(text) => Ok(Some(text)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(format!("cannot read {DROP_IN}: {error}; remove it").into()),
    }
}

/// Gives our file this text, or removes it. Returns whether that was a change.
pub fn put_back(text: Option<&str>) -> Outcome<bool> {
    let path = Path::new(DROP_IN);
    let old = drop_in()?;
    let is_change = old.as_deref() != text;
    match text {
        _ if !is_change => {}
        Some(text) => file::replace(path, text)?,
        None => fs::remove_file(path).map_err(|error| file::unwritable(path, &error))?,
    }
    if is_running() {
        if is_change {
            output_of("nmcli", &["general", "reload", "conf"])?;
        }
        let (before, now) = (old.as_deref().and_then(taken), text.and_then(taken));
        if before != now {
            set_managed(before, true)?;
        }
        set_managed(now, false)?;
    }
    Ok(is_change)
}

/// Whether it is running, knows the interface, and does not manage it.
fn is_left_alone(interface: &str) -> bool {
    is_running() && is_managed(interface) == Some(false)
}

/// It ignores for good an interface that was a monitor when it first looked. Only a restart mends
/// that, which may drop the user's connections, and so is left to them.
fn overlooks(interface: &str) -> bool {
    Path::new(INTERFACES).join(interface).exists()
        && is_running()
        && is_managed(interface).is_none()
}

/// Whether a P2P or NAN device is on the adapter's radio.
fn has_p2p_device(interface: &str) -> bool {
    let shared = Kernel::find(interface).and_then(|(kernel, found)| kernel.unshared(&found));
    matches!(shared, Err(RadioError::Device { .. }))
}

fn is_running() -> bool {
    output_of("systemctl", &["is-active", "NetworkManager.service"]).is_ok()
}

/// Gives nothing for an interface that it does not know.
fn is_managed(interface: &str) -> Option<bool> {
    let arguments = ["-g", "GENERAL.STATE", "device", "show", interface];
    // NM_DEVICE_STATE_UNMANAGED. The word after the number is translated.
    Some(!output_of("nmcli", &arguments).ok()?.starts_with("10 "))
}

/// Lasts until the adapter is unplugged, or the machine boots.
fn set_managed(adapter: Option<&str>, managed: bool) -> Outcome {
    if let Some(Ok((_, found))) = adapter.map(Kernel::find)
        && is_managed(&found.name) == Some(!managed)
    {
        let word = if managed { "yes" } else { "no" };
        output_of("nmcli", &["device", "set", &found.name, "managed", word])?;
    }
    Ok(())
}

/// The adapter that this text of our file took from NetworkManager.
fn taken(text: &str) -> Option<&str> {
    text.lines().find_map(|line| line.strip_prefix(TAKEN))
}

/// Whether it is this text that made the device unmanaged. Releases up to 0.2.0 did not say.
fn took(text: &str, device: &str) -> bool {
    text.contains(&format!("+={device},")) && (taken(text).is_some() || !text.contains(SECTION))
}

/// `=` turns wildcards off.
fn by_name(interface: &str) -> String {
    let escape = |name: String, c: char| name.replace(c, &format!("\\{c}"));
    let name = ['\\', ',', ';'].into_iter().fold(interface.into(), escape);
    format!("interface-name:={name}")
}

fn text(device: &str, tunnel: &str, taken: Option<&str>) -> String {
    format!(
        "{HEADING}\
         {}\
         [keyfile]\n\
         unmanaged-devices+={device},{}\n\
         {SECTION}\n\
         match-device={device}\n\
         managed=0\n",
        taken.map_or(String::new(), |adapter| format!("{TAKEN}{adapter}\n")),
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

    #[test]
    fn a_repeated_setup_remembers_whose_the_adapter_was() {
        let device = by_name("wlan1");
        let released =
            "[keyfile]\nunmanaged-devices+=interface-name:=wlan1,interface-name:=isac0\n";
        assert!(took(released, &device));
        assert!(took(&text(&device, "isac0", Some("wlan1")), &device));
        assert!(!took(&text(&device, "isac0", None), &device));
        assert!(!took(
            &text(&by_name("wlan10"), "isac0", Some("wlan10")),
            &device
        ));
    }
}
