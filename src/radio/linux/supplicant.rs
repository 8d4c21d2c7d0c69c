//! A wpa_supplicant of our own, for one network.

use std::io::{self, PipeReader, Read, Write};
use std::os::unix::net::UnixDatagram;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};
use std::{env, thread};

use rustix::fs::{Access, access};
use rustix::process::{Pid, Signal, kill_process};
use socket2::{SockAddr, SockRef};
use tempfile::TempDir;
use zeroize::Zeroizing;

use crate::phy::{Security, Terms, span};
use crate::sys;

const PROGRAM: &str = "wpa_supplicant";
/// SAE's older way to its password element takes forty rounds, and each further group takes time.
const HASH_TO_ELEMENT: &str = "sae_pwe=2\nsae_groups=19";
/// How long it gets to say goodbye to its peer.
const STOP_PATIENCE: Duration = Duration::from_millis(500);

/// Dropping it ends the process, and so does the end of the thread that started it.
pub struct Supplicant {
    child: Child,
    output: PipeReader,
    last_line: String,
    control: UnixDatagram,
    control_path: PathBuf,
    /// Only our user can enter it, and so reach the control socket.
    _folder: TempDir,
}

/// The program, on the PATH or where distributions keep it.
pub fn find() -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let folders = env::split_paths(&path).chain(["/usr/sbin", "/sbin"].map(PathBuf::from));
    let mut candidates = folders
        .filter(|folder| folder.is_absolute())
        .map(|it| it.join(PROGRAM));
    candidates.find(|program| access(program, Access::EXEC_OK).is_ok())
}

impl Supplicant {
    /// The settings hold the secret, so they go through a pipe.
    pub fn start(interface: &str, terms: &Terms) -> io::Result<Self> {
        let folder = tempfile::Builder::new()
            .prefix("isac-wpa-")
            .permissions(private())
            .tempdir()?;
        let ((settings, mut feed), (output, drain)) = (io::pipe()?, io::pipe()?);
        feed.write_all(configuration(terms, folder.path()).as_bytes())?;
        drop(feed);
        rustix::io::ioctl_fionbio(&output, true)?;
        let control = UnixDatagram::unbound()?;
        // With no name, the kernel chooses one for the replies to come to.
        SockRef::from(&control).bind(&SockAddr::unix("")?)?;
        control.set_nonblocking(true)?;

        let mut command = Command::new(find().ok_or(io::ErrorKind::NotFound)?);
        command.args(["-D", "nl80211", "-c", "/proc/self/fd/0", "-i", interface]);
        command
            .env_clear()
            .stdin(settings)
            .stdout(drain.try_clone()?)
            .stderr(drain);
        sys::end_with_this_thread(&mut command);
        Ok(Self {
            child: command.spawn()?,
            output,
            last_line: String::new(),
            control,
            control_path: folder.path().join(interface),
            _folder: folder,
        })
    }

    /// Fails if the process has ended.
    pub fn check(&mut self) -> Result<(), String> {
        let ended = self.child.try_wait();
        let mut text = Vec::new();
        // It ends in `WouldBlock`, with what there was to read.
        let _ = (&self.output).take(1 << 16).read_to_end(&mut text);
        for line in String::from_utf8_lossy(&text).lines() {
            tracing::debug!("{PROGRAM}: {line}");
            self.last_line = line.chars().take(120).collect();
        }
        match ended {
            Ok(None) => Ok(()),
            Ok(Some(status)) if status.code().is_none() => {
                Err(format!("{PROGRAM} ended with {status}"))
            }
            Ok(Some(_)) => Err(format!("{PROGRAM} ended with \"{}\"", self.last_line)),
            Err(error) => Err(format!("{PROGRAM} is lost: {error}")),
        }
    }

    /// Asks a station to look for its access point now. On its own, it would wait for 5 s after a
    /// scan that came too early. Until it has opened its socket, this does nothing.
    pub fn scan(&self, terms: &Terms) {
        while self.control.recv(&mut [0; 16]).is_ok() {}
        let request = format!("SCAN freq={}", scan_list(terms, ","));
        let _ = self.control.send_to(request.as_bytes(), &self.control_path);
    }
}

impl Drop for Supplicant {
    fn drop(&mut self) {
        let deadline = Instant::now() + STOP_PATIENCE;
        let runs = |child: &mut Child| matches!(child.try_wait(), Ok(None));
        if runs(&mut self.child) {
            let _ = kill_process(Pid::from_child(&self.child), Signal::TERM);
        }
        while runs(&mut self.child) && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(5));
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn private() -> std::fs::Permissions {
    std::os::unix::fs::PermissionsExt::from_mode(0o700)
}

fn configuration(terms: &Terms, folder: &Path) -> Zeroizing<String> {
    let (mhz, list) = (terms.lowest_primary().0, scan_list(terms, " "));
    let folder = folder.display();
    let secret = Zeroizing::new(hex::encode(terms.secret.as_bytes()));
    let (key_management, protected, [before, after]) = match terms.security {
        Security::Wpa3 => ("SAE", 2, ["sae_password=\"", "\""]),
        Security::Wpa2Pmf => ("WPA-PSK-SHA256", 2, ["psk=", ""]),
        Security::Wpa2 => ("WPA-PSK", 0, ["psk=", ""]),
    };
    // An access point must not scan first, and a station must scan on no other channel.
    let (ap_scan, role) = match terms.access_point {
        true => (
            2,
            format!(
                "mode=2\nfrequency={mhz}\nignore_broadcast_ssid=1\nwps_disabled=1\n{}",
                width(terms)
            ),
        ),
        false => (
            1,
            format!("scan_ssid=1\nscan_freq={list}\nfreq_list={list}"),
        ),
    };
    // With room to spare, so that no copy of the secret is left behind as it grows.
    let mut text = Zeroizing::new(String::with_capacity(8192));
    text.push_str(&format!(
        "ctrl_interface={folder}\np2p_disabled=1\nap_scan={ap_scan}\nfreq_list={list}\n\
         {HASH_TO_ELEMENT}\nnetwork={{\nssid=\"isac-{:012x}\"\n{role}\nproto=RSN\npairwise=CCMP\ngroup=CCMP\n\
         key_mgmt={key_management}\nieee80211w={protected}\n",
        terms.id
    ));
    text.extend([before, &secret, after, "\n}\n"]);
    text
}

fn scan_list(terms: &Terms, separator: &str) -> String {
    Vec::from_iter(terms.primaries().iter().map(|mhz| mhz.0.to_string())).join(separator)
}

fn width(terms: &Terms) -> String {
    let lowest = span(terms.channel, terms.width_mhz).and_then(|span| span.iter().next());
    match (terms.width_mhz, lowest) {
        (80, Some(lowest)) => format!(
            "ht40=1\nvht=1\nmax_oper_chwidth=1\nvht_center_freq1={}",
            lowest.0 + 30
        ),
        // With VHT, it would take all the width that the kernel permits.
        (40, _) => "ht40=1\nvht=0".into(),
        _ => "ht40=0".into(),
    }
}
