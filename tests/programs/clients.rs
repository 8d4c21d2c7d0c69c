//! The daemon's socket, with clients that are many or are other users.

use std::fs::{self, Permissions};
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::process::Command;

use crate::common::{Air, Node};
use rustix::process::{Pid, Resource, Rlimit, getegid, prlimit};

fn heap_kib(node: &Node) -> u64 {
    let status = fs::read_to_string(format!("/proc/{}/status", node.process.id())).unwrap();
    let line = status.lines().find(|line| line.starts_with("RssAnon:"));
    line.unwrap()
        .split_whitespace()
        .nth(1)
        .unwrap()
        .parse()
        .unwrap()
}

#[test]
fn clients_that_have_gone_leave_no_memory_behind() {
    let air = Air::start("");
    let node = air.node("a", "");
    let before = heap_kib(&node);
    for _ in 0..5000 {
        let mut stream = UnixStream::connect(&node.socket).unwrap();
        stream.write_all(b"\n").unwrap();
        stream.read_to_end(&mut Vec::new()).unwrap();
    }
    let grown = heap_kib(&node).saturating_sub(before);
    assert!(grown < 1000, "{grown} KiB");
}

#[test]
fn a_daemon_with_no_descriptor_for_a_client_does_not_spin() {
    let air = Air::start("");
    let node = air.node("a", "");
    node.await_state("searching");
    let pid = Pid::from_raw(node.process.id() as i32);
    let none = Rlimit {
        current: Some(0),
        ..rustix::process::getrlimit(Resource::Nofile)
    };
    let usual = prlimit(pid, Resource::Nofile, none).unwrap();
    let _waiting = UnixStream::connect(&node.socket).unwrap();
    let before = node.process.cpu_ticks();
    std::thread::sleep(std::time::Duration::from_secs(2));
    let ticks = node.process.cpu_ticks() - before;
    assert!(ticks < 20, "{ticks} of 200 ticks");
    prlimit(pid, Resource::Nofile, usual).unwrap();
    node.status();
}

#[test]
#[ignore = "needs root"]
fn another_user_may_act_only_as_a_member_of_the_daemons_group() {
    let air = Air::start("");
    let node = air.node("a", "");
    // The build's folder may be closed to other users.
    fs::copy(env!("CARGO_BIN_EXE_isacctl"), air.path("isacctl")).unwrap();
    for path in [air.path(""), air.path("isacctl")] {
        fs::set_permissions(path, Permissions::from_mode(0o755)).unwrap();
    }
    let run = |groups: &str, request| {
        let mut command = Command::new("setpriv");
        command.args(["--reuid=65534", "--regid=65534", groups]);
        command
            .arg(air.path("isacctl"))
            .args(node.ctl(&[request]).get_args());
        let output = command.output().unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        output.status.success().then_some(()).ok_or(error)
    };
    assert_eq!(run("--clear-groups", "status"), Ok(()));
    assert!(
        run("--clear-groups", "disconnect")
            .unwrap_err()
            .contains("not permitted")
    );
    let member = format!("--groups={}", getegid().as_raw());
    assert_eq!(run(&member, "disconnect"), Ok(()));
}
