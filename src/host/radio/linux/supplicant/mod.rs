//! A wpa_supplicant of our own, for one network.

mod control;
mod output;
mod settings;

use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::{Duration, Instant};
use std::{env, thread};

use rustix::fs::{Access, access};
use rustix::process::{Pid, Signal, kill_process};

use crate::host::sys::{self, CAP_NET_ADMIN, CAP_NET_RAW};
use crate::logic::phy::BssConfig;
use control::Control;
use output::{NO_INTERFACE, Output};

const PROGRAM: &str = "wpa_supplicant";
const SYSTEM_FOLDERS: [&str; 4] = ["/usr/sbin", "/sbin", "/usr/bin", "/usr/local/sbin"];
/// How long it gets to say goodbye to its peer.
const STOP_PATIENCE: Duration = Duration::from_millis(500);
/// As long as the longest setup of a handover.
const REHEARSAL_PATIENCE: Duration = Duration::from_secs(15);

/// Dropping it ends the process, and so does the end of ours.
pub struct Supplicant {
    child: Child,
    printed: PipeReader,
    output: Output,
    control: Option<Control>,
    interface: String,
    config: BssConfig,
    _tether: PipeWriter,
}

/// The program, on the PATH or where distributions keep it. It gets our capabilities, so a user
/// who lacks them has no say in which it is.
pub fn find() -> Option<PathBuf> {
    let path = env::var_os("PATH").filter(|_| !sys::outranks_its_caller());
    let path = path.unwrap_or_default();
    let folders = env::split_paths(&path).chain(SYSTEM_FOLDERS.map(PathBuf::from));
    let mut candidates = folders
        .filter(|folder| folder.is_absolute())
        .map(|it| it.join(PROGRAM));
    candidates.find(|program| access(program, Access::EXEC_OK).is_ok())
}

/// Starts it as for a handover, and fails if it does not take the settings. Nothing is transmitted,
/// as it then finds that its interface does not exist.
pub fn rehearse(config: &BssConfig) -> Result<(), String> {
    let mut supplicant = Supplicant::start(NO_INTERFACE, config)
        .map_err(|error| format!("could not start {PROGRAM}: {error}"))?;
    supplicant.wait(REHEARSAL_PATIENCE);
    let ended = supplicant.check().err();
    match supplicant.output.reached_no_interface {
        true => Ok(()),
        false => Err(ended.unwrap_or(format!("{PROGRAM} hangs as it starts"))),
    }
}

impl Supplicant {
    pub fn start(interface: &str, config: &BssConfig) -> io::Result<Self> {
        let control = (!config.access_point).then(|| Control::open(interface));
        Self::spawn(interface, config, control.flatten())
    }

    /// The settings hold the secret, so they go through a pipe.
    fn spawn(interface: &str, config: &BssConfig, control: Option<Control>) -> io::Result<Self> {
        let ((input, mut feed), (printed, drain)) = (io::pipe()?, io::pipe()?);
        let folder = control.as_ref().map(Control::folder);
        feed.write_all(settings::of(config, folder).as_bytes())?;
        drop(feed);
        rustix::io::ioctl_fionbio(&printed, true)?;

        let mut command = Command::new(find().ok_or(io::ErrorKind::NotFound)?);
        command.args(["-D", "nl80211", "-c", "/proc/self/fd/0", "-i", interface]);
        command
            .env_clear()
            .stdin(input)
            .stdout(drain.try_clone()?)
            .stderr(drain);
        sys::pass_on(&mut command, &[CAP_NET_ADMIN, CAP_NET_RAW]);
        Ok(Self {
            _tether: sys::tether(&mut command, sys::Ending::Tidy)?,
            child: command.spawn()?,
            printed,
            output: Output::default(),
            control,
            interface: interface.into(),
            config: config.clone(),
        })
    }

    /// Fails if the process has ended, or has given up.
    pub fn check(&mut self) -> Result<(), String> {
        let ended = self.child.try_wait();
        let mut text = Vec::new();
        // It ends in `WouldBlock`, with what there was to read.
        let _ = (&self.printed).take(1 << 16).read_to_end(&mut text);
        self.output.hear(&String::from_utf8_lossy(&text));
        if self.output.lacks_control && self.control.is_some() {
            // AppArmor has denied it the socket. It can do without.
            self.stop();
            *self = Self::spawn(&self.interface, &self.config, None)
                .map_err(|error| format!("could not start {PROGRAM} again: {error}"))?;
            return Ok(());
        }
        let cause = self.output.cause();
        match ended.map_err(|error| format!("{PROGRAM} is lost: {error}"))? {
            None if self.output.given_up => Err(format!("{PROGRAM} gave up with \"{cause}\"")),
            None => Ok(()),
            Some(status) if cause.is_empty() || matches!(status.code(), None | Some(0)) => {
                Err(format!("{PROGRAM} ended with {status}"))
            }
            Some(_) => Err(format!("{PROGRAM} ended with \"{cause}\"")),
        }
    }

    /// Asks a station to look for its access point now. On its own, it would wait for seconds after
    /// a scan that came too early. Until it has opened its socket, this does nothing.
    pub fn scan(&self) {
        if let Some(control) = &self.control {
            let channels = settings::scan_list(&self.config, ",");
            control.send(&format!("SCAN freq={channels}"));
        }
    }

    fn runs(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    fn wait(&mut self, patience: Duration) {
        let deadline = Instant::now() + patience;
        while self.runs() && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(5));
        }
    }

    fn stop(&mut self) {
        if self.runs() {
            let _ = kill_process(Pid::from_child(&self.child), Signal::TERM);
        }
        self.wait(STOP_PATIENCE);
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Supplicant {
    fn drop(&mut self) {
        self.stop();
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::UnixDatagram;

    use super::*;
    use crate::logic::frame::Key;
    use crate::logic::hopping::Mhz;
    use crate::logic::phy::Security;

    /// Each of these backs the others up, so the lab would not miss one.
    #[test]
    fn every_setting_and_request_that_can_scan_names_only_the_networks_channels() {
        let config = BssConfig {
            access_point: false,
            channel: Mhz(5200),
            width_mhz: 80,
            security: Security::Wpa3,
            id: 1,
            secret: Key::new([0; 32]),
            peer_mac: [2; 6],
            splice: None,
        };
        let text = settings::of(&config, None);
        let lists = text.lines().filter_map(|it| it.strip_suffix("=5180 5200"));
        assert!(lists.eq(["freq_list", "scan_freq", "freq_list"]));

        let place = tempfile::tempdir().unwrap();
        let control = Control::open_in(place.path(), "wlan0").unwrap();
        let theirs = UnixDatagram::bind(control.folder().join("wlan0"));
        let (printed, _tether) = io::pipe().unwrap();
        let supplicant = Supplicant {
            child: Command::new("true").spawn().unwrap(),
            printed,
            output: Output::default(),
            control: Some(control),
            interface: "wlan0".into(),
            config,
            _tether,
        };
        supplicant.scan();
        let mut request = [0; 64];
        let length = theirs.unwrap().recv(&mut request).unwrap();
        assert_eq!(&request[..length], b"SCAN freq=5180,5200");
    }
}
