//! A virtual air in a folder of its own.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use super::{Node, Process, Tap, isacctl, isacd};

const TAKEN_UP: &str = "took up the new settings";

/// Declare it before its nodes, so that it outlives them.
pub struct Air {
    pub process: Process,
    folder: TempDir,
}

impl Air {
    /// `settings` is TOML: see docs/virtual-air.md.
    pub fn start(settings: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = |name| folder.path().join(name);
        fs::write(path("air.toml"), settings).unwrap();
        let mut command = isacctl();
        command
            .arg("air")
            .arg(path("air"))
            .arg("--config")
            .arg(path("air.toml"));
        let process = Process::spawn(&mut command, &path("air.log"));
        process.await_log("serving", 1);
        Self { process, folder }
    }

    /// Replaces all of the settings with different ones, and returns once they are in force.
    pub fn set(&self, settings: &str) {
        let before = self.process.log().matches(TAKEN_UP).count();
        fs::write(self.path("air.new"), settings).unwrap();
        fs::rename(self.path("air.new"), self.path("air.toml")).unwrap();
        self.process.await_log(TAKEN_UP, before + 1);
    }

    /// A place for a file of the test's.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Starts a daemon on the radio `name`, and returns once it answers. `settings` is its TOML
    /// file; slots are 50 ms unless that says otherwise. The same name gets the same node id. The node is
    /// called by that name too, unless a line of the file begins with `name`.
    pub fn node(&self, name: &str, settings: &str) -> Node {
        let log = self.path(&format!("{name}.log"));
        let process = Process::spawn(&mut self.daemon(name, settings), &log);
        Node::new(process, self.path(&format!("{name}.sock")))
    }

    /// The same in a network namespace of its own, with the address 10.77.0.`number`. It needs root.
    pub fn host(&self, name: &str, number: usize, settings: &str) -> Node {
        let settings = format!("{settings}\nip.ipv4 = '10.77.0.{number}/24'");
        let daemon = self.daemon(name, &settings);
        let mut command = Command::new("unshare");
        command.arg("--net").arg(daemon.get_program());
        let path = |ending| self.path(&format!("{name}.{ending}"));
        let process = Process::spawn(command.args(daemon.get_args()), &path("log"));
        Node::new(process, path("sock"))
    }

    /// The command that [`Air::node`] runs.
    pub fn daemon(&self, name: &str, settings: &str) -> Command {
        let path = |ending| self.path(&format!("{name}.{ending}"));
        let slot = if settings.contains("slot-ms") {
            ""
        } else {
            "slot-ms = 50\n"
        };
        fs::write(
            path("toml"),
            format!("{slot}interface = '{name}'\n{settings}"),
        )
        .unwrap();
        let mut command = isacd();
        if !settings.lines().any(|line| line.starts_with("name")) {
            command.env("ISAC_NAME", name);
        }
        command.arg("--air").arg(self.path("air"));
        command.arg("--config").arg(path("toml"));
        command.arg("--socket").arg(path("sock"));
        command.arg("--state-dir").arg(path("state"));
        command
    }

    /// A sender on radio `a` and a receiver on radio `b`, which share the other settings.
    pub fn pair(&self, settings: &str) -> (Node, Node) {
        let start = |name, role| self.node(name, &format!("role = '{role}'\n{settings}"));
        (start("a", "sender"), start("b", "receiver"))
    }

    /// Makes a key file, and returns the settings that use it. IP is off, as it needs privileges.
    pub fn key(&self, name: &str) -> String {
        let output = isacctl()
            .arg("keygen")
            .arg(self.path(name))
            .output()
            .unwrap();
        assert!(output.status.success(), "{output:?}");
        format!("key-file = {:?}\nip.enabled = false\n", self.path(name))
    }

    pub fn tap(&self) -> Tap {
        Tap::connect(&self.path("air"))
    }
}
