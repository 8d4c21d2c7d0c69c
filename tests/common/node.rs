//! A running daemon, seen through its socket and through `isacctl`.

use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use super::{PATIENCE, Process, Signal, eventually, isacctl};

pub struct Node {
    pub process: Process,
    pub socket: PathBuf,
}

impl Node {
    /// Waits until the daemon answers.
    pub fn new(process: Process, socket: PathBuf) -> Self {
        let node = Self { process, socket };
        node.status();
        node
    }

    /// A command line, to run in the namespace of an [`super::Air::host`].
    pub fn inside(&self, line: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["--net", "--target", &self.process.id().to_string()]);
        command.args(line.split(' ')).env("LC_ALL", "C");
        command.stdout(Stdio::piped()).stderr(Stdio::null());
        command
    }

    /// `isacctl`, pointed at this daemon.
    pub fn ctl(&self, arguments: &[&str]) -> Command {
        let mut command = isacctl();
        command.arg("--socket").arg(&self.socket).args(arguments);
        command
    }

    /// The output of an `isacctl` command that must succeed.
    #[track_caller]
    pub fn run(&self, arguments: &[&str]) -> String {
        let output = self.ctl(arguments).output().unwrap();
        assert!(output.status.success(), "{arguments:?}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    pub fn status(&self) -> Value {
        self.await_status(|_| true)
    }

    #[track_caller]
    pub fn await_status(&self, condition: impl Fn(&Value) -> bool) -> Value {
        self.await_answer("status", condition)
    }

    #[track_caller]
    pub fn await_state(&self, state: &str) -> Value {
        self.await_status(|status| status["state"] == state)
    }

    /// Waits for the warning with `code`, and returns its message and cure as one text.
    #[track_caller]
    pub fn await_warning(&self, code: &str) -> String {
        let status = self.await_status(|status| warning(status, code).is_some());
        warning(&status, code).unwrap()
    }

    /// Waits until the count at `pointer` in the status, such as `/hops/count`, has grown by `more`.
    #[track_caller]
    pub fn await_more(&self, pointer: &str, more: u64) -> Value {
        let count = |status: &Value| status.pointer(pointer).unwrap().as_u64().unwrap();
        let goal = count(&self.status()) + more;
        self.await_status(|status| count(status) >= goal)
    }

    /// Waits until the entry of `channels` for `mhz` meets the condition, and returns it.
    #[track_caller]
    pub fn await_channel(&self, mhz: u16, condition: impl Fn(&Value) -> bool) -> Value {
        let entry = |channels: &Value| {
            let mut channels = channels.as_array()?.iter();
            channels
                .find(|entry| entry["frequency_mhz"] == mhz && condition(entry))
                .cloned()
        };
        entry(&self.await_answer("channels", |channels| entry(channels).is_some())).unwrap()
    }

    /// Every event from now on, hops included.
    pub fn events(&self) -> impl Iterator<Item = Value> + use<> {
        let lines = self.request(&json!({"request": "events", "hops": true}));
        let mut events = lines.unwrap().map(Result::unwrap);
        assert_eq!(events.next().unwrap()["reply"], "done");
        let start = std::time::Instant::now();
        events.take_while(move |_| start.elapsed() < PATIENCE)
    }

    /// Ends the daemon as a service manager would, and checks that it leaves cleanly.
    #[track_caller]
    pub fn stop(mut self) {
        self.process.signal(Signal::TERM);
        assert_eq!(self.process.await_exit(), Some(0));
        assert!(!self.socket.exists());
    }

    /// Polling does not go through `isacctl`, as starting a process each time would load the machine.
    fn request(
        &self,
        request: &Value,
    ) -> io::Result<impl Iterator<Item = io::Result<Value>> + use<>> {
        let mut stream = UnixStream::connect(&self.socket)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.write_all(format!("{request}\n").as_bytes())?;
        Ok(BufReader::new(stream)
            .lines()
            .map(|line| Ok(serde_json::from_str(&line?)?)))
    }

    #[track_caller]
    pub fn await_answer(&self, request: &str, condition: impl Fn(&Value) -> bool) -> Value {
        eventually(|| {
            let reply = self
                .request(&json!({"request": request}))
                .and_then(|mut lines| {
                    lines
                        .next()
                        .unwrap_or(Err(io::ErrorKind::UnexpectedEof.into()))
                });
            match reply {
                Ok(mut reply) if reply["reply"] == request && condition(&reply["data"]) => {
                    Ok(reply["data"].take())
                }
                Ok(reply) => Err(format!("{}: {reply}", self.socket.display())),
                Err(error) => Err(format!("{}: {error}", self.socket.display())),
            }
        })
    }
}

/// The message and cure of the warning with `code`, if the status has it.
pub fn warning(status: &Value, code: &str) -> Option<String> {
    let found = status["warnings"]
        .as_array()?
        .iter()
        .find(|warning| warning["code"] == code)?;
    Some(format!(
        "{}; {}",
        found["message"].as_str()?,
        found["cure"].as_str()?
    ))
}

/// Waits until each node has the other as a peer on one channel, and returns that channel.
#[track_caller]
pub fn assert_linked(a: &Node, b: &Node) -> u64 {
    let channel = |of: &Value, with: &Value| {
        let mut peers = of["peers"].as_array()?.iter();
        let linked =
            of["state"] == "linked" && peers.any(|peer| peer["node_id"] == with["node_id"]);
        of["link"]["frequency_mhz"].as_u64().filter(|_| linked)
    };
    eventually(|| {
        let (a, b) = (a.status(), b.status());
        let agreed = channel(&a, &b).filter(|&mhz| channel(&b, &a) == Some(mhz));
        agreed.ok_or_else(|| format!("no link:\n{a}\n{b}"))
    })
}
