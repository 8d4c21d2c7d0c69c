//! `isacctl invite`, and `isacctl setup` on machines that are a folder and a host name.

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use crate::common::{Air, Node, Process, assert_linked, isacctl};

pub const WORDS: &str =
    "legal winner thank year wave sausage worth useful legal winner thank yellow";

/// The test starts the daemon, so a restart is a reload.
const SYSTEMCTL: &str = r#"#!/bin/sh
case $1 in
  show) echo loaded ;;
  restart | reload) kill -HUP "$(cat /etc/pid)" ;;
  is-active) exit 3 ;;
esac
"#;

/// A daemon on the virtual air, with its own /etc and host name.
pub struct Machine {
    etc: PathBuf,
    host: &'static str,
    pub node: Node,
}

impl Machine {
    pub fn new(air: &Air, radio: &str, host: &'static str) -> Self {
        let etc = air.path(radio);
        fs::create_dir_all(etc.join("isac")).unwrap();
        let (socket, air_socket) = (etc.join("socket"), air.path("air"));
        let settings = format!(
            "interface = '{radio}'\nchannels = '1,6'\nair = {air_socket:?}\nsocket = {socket:?}\n\
             state-dir = '/etc/state'\nip.enabled = false\n"
        );
        fs::write(etc.join("isac/isacd.toml"), settings).unwrap();
        fs::write(etc.join("group"), "isac:x:0:\n").unwrap();
        fs::write(etc.join("systemctl"), SYSTEMCTL).unwrap();
        fs::set_permissions(etc.join("systemctl"), fs::Permissions::from_mode(0o755)).unwrap();
        let mut daemon = inside(&etc, host, env!("CARGO_BIN_EXE_isacd"));
        daemon.args(["--config", "/etc/isac/isacd.toml"]);
        let process = Process::spawn(&mut daemon, &etc.join("log"));
        fs::write(etc.join("pid"), process.id().to_string()).unwrap();
        let node = Node::new(process, socket);
        node.await_status(|it| it["state"] != "starting");
        Self { etc, host, node }
    }

    /// Runs `isacctl` with the arguments that a shell makes of `line`.
    pub fn run(&self, line: &str, input: &str, code: i32) -> (String, String) {
        let mut command = self.command("sh");
        command.args([
            "-c",
            &format!("\"$0\" {line}"),
            env!("CARGO_BIN_EXE_isacctl"),
        ]);
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
        texts(child.wait_with_output().unwrap(), code)
    }

    pub fn command(&self, program: &str) -> Command {
        inside(&self.etc, self.host, program)
    }

    /// Where a file of its /etc is.
    pub fn path(&self, file: &str) -> PathBuf {
        self.etc.join(file)
    }

    pub fn read(&self, file: &str) -> Option<String> {
        fs::read_to_string(self.etc.join("isac").join(file)).ok()
    }

    /// Does what `member`'s invitation says, and returns what setup said.
    pub fn join(&self, member: &Self) -> String {
        let (words, advice) = member.run("invite", "", 0);
        let mut lines = advice.lines();
        let line = lines.find_map(|it| it.strip_prefix("  sudo isacctl "));
        let (said, errors) = self.run(line.unwrap(), &words, 0);
        let id = advice.split("key id ").nth(1).unwrap();
        assert!(said.contains(&format!("key id is {}", &id[..8])), "{said}");
        let logged = format!("{said}{errors}{}", self.node.process.log());
        assert!(!logged.contains(&words[..20]), "{logged}");
        said
    }

    fn name(&self) -> String {
        self.node.status()["name"].as_str().unwrap().into()
    }
}

fn inside(etc: &Path, host: &str, program: &str) -> Command {
    let enter = r#"mount --bind "$1" /etc && hostname "$2" && shift 2 && exec "$@""#;
    let mut command = Command::new("unshare");
    command.env_clear().env("PATH", "/etc:/usr/bin:/bin");
    command.args(["--mount", "--uts", "--net", "sh", "-c", enter, "sh"]);
    command.arg(etc).args([host, program]);
    command
}

#[track_caller]
fn texts(output: Output, code: i32) -> (String, String) {
    assert_eq!(output.status.code(), Some(code), "{output:?}");
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (text(output.stdout), text(output.stderr))
}

#[test]
fn invite_prints_the_words_alone_and_the_command_beside_them() {
    let folder = tempfile::tempdir().unwrap();
    let run = |line: &str, code| {
        let mut command = isacctl();
        command.current_dir(&folder).args(line.split(' '));
        texts(command.output().unwrap(), code)
    };
    let invite = |settings: &str, code| {
        fs::write(folder.path().join("settings"), settings).unwrap();
        run("invite --config settings", code)
    };
    let (words, refusal) = invite("", 1);
    assert!(
        words.is_empty() && refusal.contains("no key yet"),
        "{refusal}"
    );

    run("keygen key", 0);
    let (words, advice) = invite("key-file = 'key'\nchannels = '1,6'", 0);
    assert_eq!((words.lines().count(), words.split(' ').count()), (1, 12));
    assert!(advice.contains("  sudo isacctl setup --join\n"), "{advice}");
    assert!(!advice.contains(&words[..20]) && !advice.contains("--group-size"));

    fs::write(folder.path().join("key"), "7f".repeat(32)).unwrap();
    let settings =
        "key-file = 'key'\nschedule = 'sweep'\nhandover = true\ngroup-size = 2\ncountry = 'de'";
    let (words, advice) = invite(settings, 0);
    assert_eq!(words.split(' ').count(), 24);
    for part in [
        "--join --country DE --schedule sweep --handover\n",
        "24 words",
        "has 2 nodes",
    ] {
        assert!(advice.contains(part), "{advice}");
    }
}

#[test]
fn a_new_key_has_128_random_bits_in_the_released_format() {
    let folder = tempfile::tempdir().unwrap();
    let seeds = Vec::from_iter((0..40).map(|number| {
        let path = folder.path().join(number.to_string());
        texts(isacctl().arg("keygen").arg(&path).output().unwrap(), 0);
        let line = fs::read_to_string(path).unwrap();
        let key = hex::decode(line.strip_suffix('\n').unwrap()).unwrap();
        assert_eq!(key.len(), 32);
        u128::from_be_bytes(*key.first_chunk().unwrap())
    }));
    // Chance leaves one of the bits the same throughout once in 2^32 runs.
    let varied = seeds.iter().fold(0, |bits, seed| bits | (seed ^ seeds[0]));
    assert_eq!(varied, u128::MAX);
}

#[test]
fn words_in_a_command_line_are_refused_and_not_repeated() {
    let attached = format!("--join={WORDS}");
    for arguments in [
        vec!["--join", WORDS],
        vec![&attached],
        ["--join"].into_iter().chain(WORDS.split(' ')).collect(),
    ] {
        // With --undo the parser refuses too, so nothing reaches this machine's service.
        let output = isacctl()
            .arg("setup")
            .args(arguments)
            .arg("--undo")
            .output();
        let (_, refusal) = texts(output.unwrap(), 2);
        assert!(
            refusal.contains("history") && !refusal.contains("winner"),
            "{refusal}"
        );
    }
}

#[test]
#[ignore = "needs root"]
fn a_node_joins_by_words_and_invites_the_next() {
    let air = Air::start("");
    let [barn, shed, gate] = ["barn", "shed", "gate"].map(|it| Machine::new(&air, it, it));
    let flags = "--network \"Anna's farm\" --slot-ms 50 --schedule crseq --shared-channels 1-6";
    let (said, _) = barn.run(&format!("setup {flags}"), "", 0);
    let (words, advice) = barn.run("invite", "", 0);
    let command = advice.lines().find(|it| it.contains("--join")).unwrap();
    assert!(said.lines().any(|line| line == command), "{said}");
    assert_eq!(words.split(' ').count(), 12);
    assert!(!said.contains(&words[..20]), "{said}");

    assert!(shed.join(&barn).contains("(barn)."));
    assert!(shed.join(&barn).contains("Kept the key"));
    assert_linked(&barn.node, &shed.node);
    assert_eq!(shed.run("invite", "", 0), barn.run("invite", "", 0));
    assert!(gate.join(&shed).contains("Linked with"));
    assert_eq!(
        gate.read("network.key").unwrap(),
        barn.read("network.key").unwrap()
    );
    assert_eq!(gate.node.status()["network"], "Anna's farm");
    assert_eq!([barn.name(), shed.name()], ["barn", "shed"]);
}

#[test]
#[ignore = "needs root"]
fn an_older_key_travels_whole_in_any_case_and_spacing() {
    let air = Air::start("");
    let [barn, shed] = ["barn", "shed"].map(|it| Machine::new(&air, it, it));
    let key = hex::encode(Vec::from_iter(0..32)) + "\n";
    barn.run("setup --slot-ms 50 --key-file /dev/stdin", &key, 0);
    let (words, _) = barn.run("invite", "", 0);
    let typed = words.to_uppercase().replace(' ', " \r\n");
    shed.run("setup --join --slot-ms 50", &typed, 0);
    assert_eq!(shed.read("network.key"), Some(key));
    assert_linked(&barn.node, &shed.node);
}

#[test]
#[ignore = "needs root"]
fn wrong_words_or_those_of_another_network_change_nothing() {
    let air = Air::start("");
    let shed = Machine::new(&air, "shed", "raspberrypi");
    let refuses = |words: &str, why: &str| {
        let files = || ["isacd.toml", "network.key"].map(|file| shed.read(file));
        let before = files();
        let (_, refusal) = shed.run("setup --join --name shed", words, 1);
        assert!(
            refusal.contains(why) && !refusal.contains("winner"),
            "{refusal}"
        );
        assert_eq!(files(), before);
    };
    refuses(&WORDS.replace("sausage", "sosage"), "\"sausage\"");
    refuses(&WORDS.replace("year wave", "wave year"), "checksum");
    refuses("", "got 0 words");
    for other in ["--key-file /dev/null", "--undo"] {
        let (_, refusal) = shed.run(&format!("setup --join {other}"), WORDS, 2);
        assert!(refusal.contains("cannot be used with"), "{refusal}");
    }
    shed.run("setup", "", 0);
    refuses(WORDS, "never overwritten");
}

#[test]
#[ignore = "needs root"]
fn a_terminal_is_asked_and_the_rest_of_a_paste_does_not_reach_the_shell() {
    let air = Air::start("");
    let shed = Machine::new(&air, "shed", "shed");
    let line = format!(
        "'{}' setup --join; timeout --foreground 1 sed s/^/left:/; true",
        env!("CARGO_BIN_EXE_isacctl")
    );
    let mut script = shed.command("script");
    script.args(["--quiet", "--command", &line, "/dev/null"]);
    let (input, mut keyboard) = std::io::pipe().unwrap();
    writeln!(keyboard, "{}\n{WORDS}", WORDS.replace("thank", "thnak")).unwrap();
    let (shown, _) = texts(script.stdin(input).output().unwrap(), 0);
    assert!(
        shown.contains("invite`: isacctl: word 3, \"thnak\""),
        "{shown}"
    );
    assert!(!shown.contains("left:"), "{shown}");
}

#[test]
#[ignore = "needs root"]
fn machines_with_a_stock_host_name_get_names_of_their_own_once() {
    let air = Air::start("");
    let pis = ["a", "b"].map(|radio| Machine::new(&air, radio, "raspberrypi"));
    let names = pis.each_ref().map(|pi| {
        pi.run("setup", "", 0);
        let settings = pi.read("isacd.toml");
        pi.node.await_status(|it| it["name"] != "raspberrypi");
        pi.run("setup", "", 0);
        assert_eq!(pi.read("isacd.toml"), settings);
        pi.name()
    });
    assert!(names[0].starts_with("raspberrypi-") && names[0] != names[1]);

    // A node that was set up before keeps the name that others know it by.
    let older = Machine::new(&air, "c", "raspberrypi");
    let settings = older.read("isacd.toml").unwrap() + &air.key("key").replace("ip.", "#");
    fs::write(older.etc.join("isac/isacd.toml"), &settings).unwrap();
    older.run("setup", "", 0);
    assert_eq!(older.read("isacd.toml").unwrap(), settings);
}

#[test]
#[ignore = "needs root"]
fn only_a_new_node_with_no_ipv4_address_is_given_one() {
    let air = Air::start("");
    for (radio, before, after) in [
        ("a", "", "auto"),
        ("b", "ip.ipv4 = '10.7.0.1/24'", "10.7.0.1/24"),
    ] {
        let machine = Machine::new(&air, radio, "barn");
        let settings = machine.read("isacd.toml").unwrap() + before;
        fs::write(machine.etc.join("isac/isacd.toml"), settings).unwrap();
        machine.run("setup", "", 0);
        assert!(machine.read("isacd.toml").unwrap().contains(after));
    }
}

#[test]
#[ignore = "needs root"]
fn a_joiner_gives_way_on_a_host_name_but_not_on_a_name_that_was_chosen() {
    let air = Air::start("");
    let [first, second] = [("a", "pi"), ("b", "Pi")].map(|it| Machine::new(&air, it.0, it.1));
    first.run("setup --slot-ms 50", "", 0);
    assert!(second.join(&first).contains("Another node is called Pi"));
    assert!(first.name() == "pi" && second.name().starts_with("Pi-"));

    let third = Machine::new(&air, "c", "pi");
    let key = first.etc.join("isac/network.key");
    third.run(&format!("setup --slot-ms 50 --key-file {key:?}"), "", 0);
    assert!(third.name().starts_with("pi-"));

    second.run("setup --name pi", "", 0);
    second.node.await_warning("same-name");
    second.run("setup", "", 0);
    assert_eq!(second.name(), "pi");
}
