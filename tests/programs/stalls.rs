//! Nothing that stops reading, or is slow to be read, stops the daemon.

use std::fs;
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::net::UnixDatagram;

use crate::common::*;
use rustix::fs::{CWD, FileType, Mode, OFlags, fcntl_setfl, mknodat};

const CHANNEL: &str = "channels = 6\n";

/// Makes `node` reload, and so write log lines, until its status meets the condition.
fn reload_until(node: &Node, condition: impl Fn(&serde_json::Value) -> bool) {
    eventually(|| {
        for _ in 0..50 {
            node.process.signal(Signal::HUP);
            node.status();
        }
        let status = node.status();
        condition(&status).then_some(()).ok_or(status.to_string())
    });
}

#[test]
fn a_full_pipe_on_standard_error_costs_lines_and_not_the_link() {
    let air = Air::start("");
    let (reader, mut writer) = io::pipe().unwrap();
    fcntl_setfl(&writer, OFlags::NONBLOCK).unwrap();
    while writer.write(b"\n").is_ok() {}
    fcntl_setfl(&writer, OFlags::empty()).unwrap();
    let mut command = air.daemon("a", CHANNEL);
    let process = Process::spawn_as_it_is(command.stderr(writer), &air.path("a.log"));
    let (a, b) = (
        Node::new(process, air.path("a.sock")),
        air.node("b", CHANNEL),
    );
    assert_linked(&a, &b);
    reload_until(&a, |status| status["log_lines_lost"].as_u64() > Some(0));
    assert_linked(&a, &b);

    let confession = std::thread::spawn(move || {
        let mut lines = BufReader::new(reader).lines().map(Result::unwrap);
        lines.any(|line| line.contains("lines of this log were lost"))
    });
    reload_until(&a, |_| confession.is_finished());
    assert!(confession.join().unwrap());
    a.stop();
}

#[test]
fn a_service_manager_that_stops_reading_holds_up_nothing() {
    let air = Air::start("");
    let _manager = UnixDatagram::bind(air.path("notify")).unwrap();
    let filler = || {
        let socket = UnixDatagram::unbound().unwrap();
        socket.set_nonblocking(true).unwrap();
        socket.send_to(b"", air.path("notify")).is_ok()
    };
    while filler() {}
    let mut command = air.daemon("a", CHANNEL);
    command.env("NOTIFY_SOCKET", air.path("notify"));
    let process = Process::spawn(&mut command, &air.path("a.log"));
    let a = Node::new(process, air.path("a.sock"));
    assert_linked(&a, &air.node("b", CHANNEL));
    a.stop();
}

#[test]
fn settings_that_never_come_hold_up_neither_the_link_nor_an_exit() {
    let air = Air::start("");
    let (a, b) = air.pair(CHANNEL);
    assert_linked(&a, &b);
    let file = air.path("a.toml");
    fs::remove_file(&file).unwrap();
    mknodat(CWD, &file, FileType::Fifo, Mode::RWXU, 0).unwrap();
    a.process.signal(Signal::HUP);
    // This returns once the daemon has opened the other end.
    let _writer = fs::File::create(&file).unwrap();
    a.await_more("/frames/received", 20);
    a.stop();
}
