//! Changing a key, and mending one that came from the wrong words.

use std::fs;
use std::io::{PipeWriter, Write};
use std::os::unix::fs::PermissionsExt;

use crate::common::{Air, Process, Signal, assert_linked, eventually};
use crate::join::{Machine, WORDS};

/// `isacctl` in a terminal of its own.
struct Terminal {
    script: Process,
    keyboard: PipeWriter,
}

impl Terminal {
    fn open(machine: &Machine, arguments: &str) -> Self {
        let line = format!("exec '{}' {arguments}", env!("CARGO_BIN_EXE_isacctl"));
        let (input, keyboard) = std::io::pipe().unwrap();
        let mut command = machine.command("script");
        command.args(["--quiet", "--return", "--command", &line, "/dev/null"]);
        let script = Process::spawn(command.stdin(input), &machine.path("terminal"));
        Self { script, keyboard }
    }

    /// Types a line once the `prompt` has come so many `times`.
    #[track_caller]
    fn answer(&mut self, prompt: &str, times: usize, line: &str) {
        self.script.await_log(prompt, times);
        writeln!(self.keyboard, "{line}").unwrap();
    }

    /// What it showed, once the command has ended with `code`.
    #[track_caller]
    fn close(mut self, code: i32) -> String {
        assert_eq!(self.script.await_exit(), Some(code));
        self.script.log()
    }
}

fn key_id(machine: &Machine) -> String {
    machine.node.status()["key_id"].as_str().unwrap().into()
}

fn set_up(air: &Air, host: &'static str) -> Machine {
    let machine = Machine::new(air, host, host);
    machine.run("setup", "", 0);
    machine
}

#[test]
#[ignore = "needs root"]
fn a_key_is_replaced_only_with_consent_and_status_shows_its_id() {
    let air = Air::start("");
    let barn = set_up(&air, "barn");
    let (old_key, old_id) = (barn.read("network.key"), key_id(&barn));
    assert!(barn.run("invite", "", 0).1.contains(&old_id));
    let (_, refusal) = barn.run("setup --replace-key", "y\n", 1);
    assert!(refusal.contains("--yes"), "{refusal}");
    let answering = |answer, code| {
        let mut terminal = Terminal::open(&barn, "setup --replace-key");
        terminal.answer("Replace the key? [y/N]", 1, answer);
        terminal.close(code)
    };
    for answer in ["", "no"] {
        assert!(answering(answer, 1).contains(&old_id));
        assert_eq!(barn.read("network.key"), old_key);
    }

    let shown = answering("y", 0);
    let new_id = key_id(&barn);
    assert!(new_id != old_id && shown.contains(&new_id), "{shown}");
    assert!(shown.contains("setup --replace-key --join"), "{shown}");
    let status = barn.node.run(&["status"]);
    assert!(
        status.contains(&format!("Key id      {new_id}\n")),
        "{status}"
    );
    let file = fs::metadata(barn.path("isac/network.key")).unwrap();
    assert_eq!(file.permissions().mode() & 0o777, 0o640);
}

#[test]
#[ignore = "needs root"]
fn the_old_key_stays_if_the_new_one_or_the_settings_cannot_be_written() {
    let air = Air::start("");
    let barn = set_up(&air, "barn");
    let old_key = barn.read("network.key");
    // The key takes 65 bytes, and the settings more.
    for (bytes, flags, file) in [(10, "", "network.key"), (70, "--name mill", "isacd.toml")] {
        let setup = format!("\"$0\" setup --replace-key --yes {flags}");
        let line = format!("trap '' XFSZ; prlimit --fsize={bytes} {setup}");
        let mut shell = barn.command("sh");
        shell.args(["-c", &line, env!("CARGO_BIN_EXE_isacctl")]);
        let refusal = String::from_utf8(shell.output().unwrap().stderr).unwrap();
        assert!(
            refusal.contains(&format!("cannot change /etc/isac/{file}")),
            "{refusal}"
        );
        assert_eq!(barn.read("network.key"), old_key);
        assert_eq!(fs::read_dir(barn.path("isac")).unwrap().count(), 2);
    }
}

#[test]
#[ignore = "needs root"]
fn setup_finishes_though_its_terminal_hangs_up() {
    let air = Air::start("");
    let barn = set_up(&air, "barn");
    let old_id = key_id(&barn);
    // Setup's first call after the question waits until the terminal has gone.
    let gate = "touch /etc/waiting; for _ in $(seq 600); do [ -e /etc/go ] || sleep 0.1; done";
    let systemctl = fs::read_to_string(barn.path("systemctl")).unwrap();
    let gated = systemctl.replace("esac", &format!("enable) {gate} ;;\nesac"));
    fs::write(barn.path("systemctl"), gated).unwrap();

    let mut terminal = Terminal::open(&barn, "setup --replace-key --name mill");
    terminal.answer("Replace the key?", 1, "y");
    eventually(|| fs::metadata(barn.path("waiting")).map_err(|error| error.to_string()));
    terminal.script.signal(Signal::KILL);
    terminal.script.await_exit();
    fs::write(barn.path("go"), "").unwrap();
    (barn.node).await_status(|status| status["key_id"] != *old_id && status["name"] == "mill");
}

#[test]
#[ignore = "needs root"]
fn setup_finishes_though_nothing_reads_its_output() {
    let air = Air::start("");
    let barn = set_up(&air, "barn");
    let old_id = key_id(&barn);
    barn.run("setup --replace-key --yes >/dev/full", "", 0);
    assert_ne!(key_id(&barn), old_id);
}

#[test]
#[ignore = "needs root"]
fn setup_fails_if_the_service_does_not_take_the_new_key() {
    let air = Air::start("");
    let barn = set_up(&air, "barn");
    let systemctl = fs::read_to_string(barn.path("systemctl")).unwrap();
    fs::write(barn.path("systemctl"), systemctl.replace("-HUP", "-0")).unwrap();
    let (_, refusal) = barn.run("setup --replace-key --yes", "", 1);
    assert!(refusal.contains("not taken up the key"), "{refusal}");
}

#[test]
#[ignore = "needs root"]
fn wrong_words_that_pass_the_checksum_are_caught_and_asked_for_again() {
    let air = Air::start("");
    let barn = set_up(&air, "barn");
    let [shed, pond] = ["shed", "pond"].map(|host| Machine::new(&air, host, host));
    let mut terminal = Terminal::open(&shed, "setup --join");
    terminal.answer("The words", 1, &format!("{WORDS}\n"));
    // A script is told, and not asked. It has other words, or these two would link.
    let other = format!("{}about", "abandon ".repeat(11));
    let (said, _) = pond.run("setup --join", &other, 0);
    assert!(said.contains(&key_id(&barn)), "{said}");
    assert!(
        said.contains("--replace-key --join") && !said.contains("again?"),
        "{said}"
    );

    drop(pond);
    terminal.answer("again? [Y/n]", 1, "");
    terminal.answer("The words", 2, &WORDS.replace("wave", "wvae"));
    terminal.answer("again? [Y/n]", 2, "y");
    terminal.answer("The words", 3, &barn.run("invite", "", 0).0);
    let shown = terminal.close(0);
    assert!(
        shown.contains("a word is wrong") && shown.contains("Linked with"),
        "{shown}"
    );
    assert_linked(&barn.node, &shed.node);
}

#[test]
#[ignore = "needs root"]
fn nodes_that_still_have_the_old_key_are_no_sign_of_wrong_words() {
    let air = Air::start("");
    let (barn, shed) = (set_up(&air, "barn"), Machine::new(&air, "shed", "shed"));
    shed.join(&barn);
    barn.run("keygen /etc/new.key", "", 0);
    let (words, advice) = barn.run("invite --key-file /etc/new.key", "", 0);
    let (said, _) = shed.run("setup --replace-key --yes --join", &words, 0);
    assert!(said.contains("still have the old key"), "{said}");
    assert!(advice.contains(&key_id(&shed)), "{advice}");
    let (said, _) = barn.run("setup --replace-key --yes --key-file /etc/new.key", "", 0);
    assert!(said.contains("Linked with"), "{said}");
}
