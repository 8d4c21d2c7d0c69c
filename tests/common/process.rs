//! Child processes that end with their test.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use super::eventually;

/// `isacd`, with none of the developer's environment.
pub fn isacd() -> Command {
    bare(env!("CARGO_BIN_EXE_isacd"))
}

/// `isacctl`, with none of the developer's environment.
pub fn isacctl() -> Command {
    bare(env!("CARGO_BIN_EXE_isacctl"))
}

fn bare(program: &str) -> Command {
    let mut command = Command::new(program);
    command.env_clear().stdin(Stdio::null());
    command
}

/// A child that is killed when dropped. A failing test shows the end of its output.
pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    /// Sends both of the command's outputs to `log`.
    pub fn spawn(command: &mut Command, log: &Path) -> Self {
        let file = File::create(log).unwrap();
        Self::spawn_as_it_is(command.stdout(file.try_clone().unwrap()).stderr(file), log)
    }

    pub fn spawn_as_it_is(command: &mut Command, log: &Path) -> Self {
        Self {
            child: command.spawn().unwrap(),
            log: log.into(),
        }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into()
    }

    /// Waits until the output has had `text` at least `times` times.
    #[track_caller]
    pub fn await_log(&self, text: &str, times: usize) {
        eventually(|| match self.log().matches(text).count() {
            count if count >= times => Ok(()),
            count => Err(format!("{text:?} came {count} of {times} times")),
        });
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// The exit code, or `None` if a signal ended it.
    #[track_caller]
    pub fn await_exit(&mut self) -> Option<i32> {
        eventually(|| self.child.try_wait().unwrap().ok_or("still running".into())).code()
    }

    /// The processor time that it has used, in ticks of 10 ms.
    pub fn cpu_ticks(&self) -> u64 {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.id())).unwrap();
        let fields = stat.rsplit_once(')').unwrap().1.split_whitespace();
        fields
            .skip(11)
            .take(2)
            .map(|ticks| ticks.parse::<u64>().unwrap())
            .sum()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<_> = log.lines().collect();
            let tail = lines[lines.len().saturating_sub(30)..].join("\n");
            eprintln!("--- {}\n{tail}", self.log.display());
        }
    }
}
