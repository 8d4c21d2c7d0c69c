//! The words of one build's `invite` give the other's `setup --join` the same key.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::builds::{Build, EITHER_WAY, unshare};
use crate::common::{Air, Process};

/// Stands in for systemd.
const SYSTEMCTL: &str = r#"#!/bin/sh
case $1 in
  show) echo loaded ;;
  restart) kill -HUP "$DAEMON" ;;
esac
"#;

/// Takes a folder of programs and a command. Setup accepts a virtual radio only from a daemon that
/// is at work on it, which ends with the namespace.
const MACHINE: &str = r#"set -e
mount --bind etc /etc
export PATH=/etc:$0:$PATH ISAC_SOCKET=/etc/socket
isacd --config /etc/isac/isacd.toml &
export DAEMON=$!
until isacctl status --json 2>/dev/null | grep -q '"searching"'; do sleep 0.1; done
eval "$1" </etc/words
isacctl wait --timeout 50
"#;

/// Runs `command` with `words` as its input, on a machine whose /etc is the air's folder `etc`, and
/// waits there for a link. Returns what was said.
fn join(build: Build, air: &Air, command: &str, words: &[u8]) -> String {
    let settings = format!(
        "name = 'joiner'\ninterface = 'joiner'\nchannels = '1,6'\nair = {:?}\n\
         socket = '/etc/socket'\nstate-dir = '/etc/state'\nip.enabled = false\n",
        air.path("air")
    );
    fs::create_dir_all(air.path("etc/isac")).unwrap();
    for (name, text) in [
        ("isac/isacd.toml", settings.as_bytes()),
        ("group", b"isac:x:0:\n"),
        ("systemctl", SYSTEMCTL.as_bytes()),
        ("words", words),
    ] {
        fs::write(air.path("etc").join(name), text).unwrap();
    }
    fs::set_permissions(air.path("etc/systemctl"), PermissionsExt::from_mode(0o755)).unwrap();

    let mut machine = unshare();
    machine.args(["--mount", "--pid", "--kill-child", "sh", "-c", MACHINE]);
    machine.arg(build.folder()).arg(command);
    machine.current_dir(air.path(""));
    let mut process = Process::spawn(&mut machine, &air.path("setup.log"));
    assert_eq!(process.await_exit(), Some(0));
    process.log()
}

/// A key that `keygen` makes has 12 words, and any other has 24.
#[test]
#[ignore = "needs the release"]
fn a_node_joins_by_the_words_and_the_command_that_the_other_build_gave() {
    for [inviter, joiner] in EITHER_WAY {
        for length in [12, 24] {
            let air = Air::start("");
            let folder = &air.path("");
            inviter.text(folder, "isacctl keygen key");
            if length == 24 {
                fs::write(air.path("key"), hex::encode(Vec::from_iter(0..32)) + "\n").unwrap();
            }
            let settings = "key-file = 'key'\nip.enabled = false\nchannels = '1,6'\n\
                            network = \"Anna's farm\"\nslot-ms = 100";
            let _member = inviter.node(&air, "member", settings);
            let invitation = inviter.run(folder, "isacctl invite --config member.toml");
            let (words, advice) = (invitation.stdout, invitation.stderr);
            let advice = String::from_utf8(advice).unwrap();
            assert_eq!(words.split(|&it| it == b' ').count(), length, "{advice}");

            let command = advice.lines().find_map(|it| it.strip_prefix("  sudo "));
            let said = join(joiner, &air, command.unwrap(), &words);
            let key_id = &advice.split_once("key id ").unwrap().1[..8];
            assert!(said.contains(key_id), "{key_id} is not in {said}");
            let [theirs, ours] = ["key", "etc/isac/network.key"].map(|it| fs::read(air.path(it)));
            assert_eq!(ours.unwrap(), theirs.unwrap());
        }
    }
}
