//! The released programs and today's, behind one interface.

use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::{env, fs};

use serde_json::Value;

use crate::common::{Air, Node, Process, eventually};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Build {
    Released,
    Today,
}

pub const BOTH: [Build; 2] = [Build::Released, Build::Today];
/// Each side of a pair is the older one in turn.
pub const EITHER_WAY: [[Build; 2]; 2] = [BOTH, [Build::Today, Build::Released]];

impl Build {
    /// A program, with none of the developer's environment.
    pub fn command(self, program: &str) -> Command {
        let mut command = Command::new(self.path(program));
        command.env_clear().stdin(Stdio::null());
        command
    }

    /// Runs a command line, which starts with the program's name, in `folder`.
    pub fn run(self, folder: &Path, line: &str) -> Output {
        let mut words = line.split_whitespace();
        let mut command = self.command(words.next().unwrap());
        command.args(words).current_dir(folder).output().unwrap()
    }

    /// The standard output of a command line that must succeed.
    #[track_caller]
    pub fn text(self, folder: &Path, line: &str) -> String {
        let output = self.run(folder, line);
        assert!(output.status.success(), "{self:?} {line}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    pub fn json(self, folder: &Path, line: &str) -> Value {
        serde_json::from_str(&self.text(folder, line)).unwrap()
    }

    /// `isacctl`, pointed at a daemon of either build.
    pub fn ctl(self, node: &Node, words: &str) -> Command {
        let mut command = self.command("isacctl");
        command.arg("--socket").arg(&node.socket);
        command.args(words.split_whitespace());
        command
    }

    /// The standard output of an `isacctl` command that must succeed.
    #[track_caller]
    pub fn ask(self, node: &Node, words: &str) -> String {
        let output = self.ctl(node, words).output().unwrap();
        assert!(output.status.success(), "{self:?} {words}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    /// As [`Air::node`].
    pub fn node(self, air: &Air, name: &str, settings: &str) -> Node {
        start(self.command("isacd"), air, name, settings)
    }

    /// A keyed node in a network namespace of its own, where it has the address 10.77.0.`number`
    /// unless the settings give another. Its name is `n` and the number.
    pub fn host(self, air: &Air, number: u8, settings: &str) -> Node {
        let probe = unshare().args(["sh", "-c", ": <>/dev/net/tun"]).output();
        assert!(
            probe.as_ref().is_ok_and(|output| output.status.success()),
            "IP needs root, or user namespaces and a /dev/net/tun that all may open: {probe:?}"
        );
        let mut unshare = unshare();
        unshare.arg(self.path("isacd"));
        let mut settings = format!("{}{settings}", key(air));
        if !settings.contains("ip.ipv4") {
            settings += &format!("\nip.ipv4 = '10.77.0.{number}/24'");
        }
        let node = start(unshare, air, &format!("n{number}"), &settings);
        node.await_status(|status| status["ip_interface"].is_string());
        node
    }

    /// Where its programs are.
    pub fn folder(self) -> PathBuf {
        self.path("isacd").with_file_name("")
    }

    fn path(self, program: &str) -> PathBuf {
        let folder = match self {
            Self::Today => Path::new(env!("CARGO_BIN_EXE_isacd")).with_file_name(""),
            Self::Released => env::var_os("ISAC_RELEASED_BIN")
                .expect("set ISAC_RELEASED_BIN to the folder that tests/released/build prints")
                .into(),
        };
        let path = folder.join(program);
        fs::canonicalize(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
    }
}

/// The setting that names this air's key, which the release makes on first use.
pub fn key(air: &Air) -> &'static str {
    if !air.path("key").exists() {
        Build::Released.text(&air.path(""), "isacctl keygen key");
    }
    "key-file = 'key'\n"
}

/// Pings from the namespace of a [`Build::host`] until the output meets the condition.
#[track_caller]
pub fn await_ping(host: &Node, options: &str, condition: impl Fn(&str) -> bool) {
    let mut nsenter = Command::new("nsenter");
    nsenter.args(["--net", "--target", &host.process.id().to_string()]);
    if !rustix::process::geteuid().is_root() {
        nsenter.args(["--user", "--preserve-credentials"]);
    }
    nsenter.args(["ping", "-n"]).args(options.split(' '));
    eventually(|| {
        let output = nsenter.env("LC_ALL", "C").output().unwrap();
        let met = condition(&String::from_utf8_lossy(&output.stdout));
        met.then_some(())
            .ok_or(format!("ping {options}: {output:?}"))
    });
}

/// `unshare`, for a network namespace in which the command is root.
pub fn unshare() -> Command {
    let mut command = Command::new("unshare");
    command
        .env_clear()
        .env("PATH", "/usr/bin:/bin")
        .arg("--net");
    if !rustix::process::geteuid().is_root() {
        command.arg("--map-root-user");
    }
    command
}

fn start(mut program: Command, air: &Air, name: &str, settings: &str) -> Node {
    program.args(air.daemon(name, settings).get_args());
    let process = Process::spawn(&mut program, &air.path(&format!("{name}.log")));
    Node::new(process, air.path(&format!("{name}.sock")))
}
