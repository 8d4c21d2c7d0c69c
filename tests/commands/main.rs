//! `isacctl` against a scripted daemon, so that each answer is known exactly.

mod bench;

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixListener;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use bench::{Bench, answer, assert_has, text};

#[test]
fn status_reads_at_a_glance_and_foreign_text_stays_text() {
    let bench = Bench::linked();
    let shown = bench.run("status", 0);
    assert_has(
        &shown,
        &[
            "State       linked on 2437 MHz (channel 6) for 12.0 s\n",
            "Rendezvous  7 slots (2.0 s)\n",
            "Peer        00000000000000ab, -48 dBm",
            "Available   1,6 (2 channels)\n",
            "Worst case  6 slots (1.8 s) if",
            "Warning     two are named alike\nTo do       rename one\n",
            "Network     a\u{fffd}[2J\u{fffd}\u{fffd}\"\\b,",
            "0 received, 3 with another key\n",
        ],
    );
    let line = bench.run("status --json", 0);
    assert!(!line.trim_end().contains(char::is_control));
    let status: Value = serde_json::from_str(&line).unwrap();
    assert_eq!(status["network"], answer("status")[0]["data"]["network"]);
}

/// A daemon whose status differs from the usual one by `change`.
fn daemon_with(change: fn(&mut Value)) -> Bench {
    let bench = Bench::new();
    bench.serve(move |request| {
        let mut lines = answer(request);
        if request == "status" {
            change(&mut lines[0]["data"]);
        }
        lines
    });
    bench
}

#[test]
fn status_and_the_metrics_give_delivery_and_relays_where_the_daemon_does() {
    let bench = Bench::linked();
    assert_has(
        &bench.run("status", 0),
        &["-48 dBm, heard 20 ms ago
Peer        00000000000000cd, heard 20 ms ago
            poor link: we get 35% of its frames, and it gets an unknown share of ours
            reached through 00000000000000ab
Member      00000000000000ef, 2 links away
Warning"],
    );
    let metrics = bench.run("status --prometheus", 0);
    let samples = |name| Vec::from_iter(metrics.lines().filter_map(|it| it.strip_prefix(name)));
    assert_eq!(
        samples("isac_peer_delivery_ratio"),
        [r#"{node_id="00000000000000cd",direction="in"} 0.35"#]
    );
    assert_eq!(
        samples("isac_member_via"),
        ["ab", "cd"].map(|id| format!(r#"{{node_id="{id:0>16}",via="00000000000000ab"}} 1"#))
    );
}

#[test]
fn the_headline_tells_of_a_poor_link_only_while_packets_take_it() {
    assert_has(&Bench::linked().run("status", 0), &["for 12.0 s\n"]);
    let direct = daemon_with(|status| status["members"][1]["via"] = "00000000000000cd".into());
    assert_has(
        &direct.run("status", 0),
        &["for 12.0 s, but a link in use is poor\n"],
    );
}

#[test]
fn another_key_is_a_fault_only_of_a_node_that_is_alone() {
    let alone = daemon_with(|status| status["state"] = "searching".into());
    for (bench, label, value) in [(Bench::linked(), "Note", 0), (alone, "Warning", 1)] {
        let row = format!("{label:12}a node has another key\n");
        assert_has(&bench.run("status", 0), &[&row]);
        let sample = format!("isac_warning{{code=\"wrong-key\"}} {value}\n");
        assert_has(
            &bench.run("status --prometheus", 0),
            &[&sample, "isac_warning{code=\"same-name\"} 1\n"],
        );
    }
}

#[test]
fn channels_show_their_load_and_why_they_are_out() {
    assert_has(
        &Bench::linked().run("channels", 0),
        &[
            "      1  2412  ████████░░  80%   -92 dBm  survey  out  too busy\n",
            "Available: 5955 (1 channel)",
        ],
    );
}

#[test]
fn events_come_as_words_or_untouched_json() {
    let bench = Bench::linked();
    let lines = |words| {
        let mut child = bench.command(words).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let lines = Vec::from_iter(lines.take(2).map(Result::unwrap));
        child.kill().unwrap();
        child.wait().unwrap();
        lines
    };
    assert_eq!(
        lines("events")[0],
        "[    1.250] peer 00000000000000ab lost: silent"
    );
    assert_eq!(
        serde_json::from_str::<Value>(&lines("events --json")[1]).unwrap(),
        answer("events")[2]
    );
}

#[test]
fn a_closed_pipe_is_a_quiet_end() {
    let bench = Bench::linked();
    for words in [
        "status",
        "status --prometheus",
        "channels --json",
        "events",
        "wait",
    ] {
        let (_, writer) = std::io::pipe().unwrap();
        assert_eq!(
            text(bench.command(words).stdout(writer).output().unwrap(), 0),
            ""
        );
    }
}

/// Lets `read` take all that the command has to say, and closes the pipe.
#[track_caller]
fn assert_ends_with_its_reader(mut child: Child, read: impl FnOnce(BufReader<ChildStdout>)) {
    read(BufReader::new(child.stdout.take().unwrap()));
    let start = Instant::now();
    while child.try_wait().unwrap().is_none() && start.elapsed() < Duration::from_secs(30) {
        thread::sleep(Duration::from_millis(10));
    }
    child.kill().unwrap();
    text(child.wait_with_output().unwrap(), 0);
}

#[test]
fn events_ends_with_its_reader_on_a_quiet_link() {
    let bench = Bench::linked();
    for words in ["events", "events --json"] {
        let child = bench.command(words).spawn().unwrap();
        assert_ends_with_its_reader(child, |it| assert_eq!(it.lines().take(2).count(), 2));
    }
}

/// All the frames that the scripted daemon has, as a capture file.
fn whole_capture(bench: &Bench) -> Vec<u8> {
    let mut child = bench.command("capture frames").spawn().unwrap();
    let decoded = || bench.command("decode frames").output().unwrap().stdout;
    let whole = (0..3000).any(|_| decoded().lines().count() == 30);
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(whole);
    fs::read(bench.0.path().join("frames")).unwrap()
}

#[test]
fn a_capture_into_a_pipe_ends_with_its_reader_on_a_quiet_link() {
    let bench = Bench::linked();
    let mut all = whole_capture(&bench);
    let child = bench
        .command("capture /dev/stdout --force")
        .spawn()
        .unwrap();
    assert_ends_with_its_reader(child, |mut it| it.read_exact(&mut all).unwrap());
}

#[test]
fn decoding_a_quiet_pipe_ends_with_its_reader() {
    let bench = Bench::linked();
    let (input, mut capture) = std::io::pipe().unwrap();
    capture.write_all(&whole_capture(&bench)).unwrap();
    let child = bench
        .command("decode /dev/stdin")
        .stdin(input)
        .spawn()
        .unwrap();
    assert_ends_with_its_reader(child, |it| assert_eq!(it.lines().take(30).count(), 30));
}

#[test]
fn a_missing_daemon_or_a_refusal_is_explained() {
    let bench = Bench::new();
    assert_has(
        &bench.run("status", 1),
        &["no isacd is listening on socket", "--socket"],
    );
    assert_has(&bench.run("status --prometheus", 1), &["\nisac_up 0\n"]);
    assert_has(
        &bench.run("wait --timeout 0.05", 1),
        &["no link within 50 ms: no isacd"],
    );
    bench.run("capture frames", 1);
    assert!(!bench.0.path().join("frames").exists());
    bench.serve(answer);
    assert_eq!(bench.run("disconnect", 1), "isacctl: not permitted\n");
}

#[test]
fn wait_outlasts_a_daemon_that_is_late_and_then_blocked() {
    let bench = Bench::new();
    let waiting = bench.command("wait --timeout 60").spawn().unwrap();
    let mut looks = 0;
    bench.serve(move |request| {
        looks += 1;
        match request {
            "status" if looks < 4 => vec![json!({"reply": "status", "data": {"state": "blocked"}})],
            request => answer(request),
        }
    });
    assert_eq!(
        text(waiting.wait_with_output().unwrap(), 0),
        "Linked with 00000000000000ab on 2437 MHz (channel 6) after 7 slots (2.0 s).\n"
    );
}

#[test]
fn wait_lasts_until_the_members_are_known_unless_its_time_is_up() {
    for (timeout, looks) in [(60, 4), (0, 1)] {
        let (bench, count) = (Bench::new(), Arc::new(AtomicU32::new(0)));
        let counted = Arc::clone(&count);
        bench.serve(move |request| {
            let mut lines = answer(request);
            let is_early = counted.fetch_add(1, Ordering::Relaxed) < 3;
            lines[0]["data"]["link"]["awaits_members"] = is_early.into();
            lines
        });
        assert_has(
            &bench.run(&format!("wait --timeout {timeout}"), 0),
            &["Linked"],
        );
        assert_eq!(count.load(Ordering::Relaxed), looks);
    }
}

#[test]
fn a_capture_keeps_to_its_limit_overwrites_nothing_and_decodes() {
    let bench = Bench::linked();
    assert_has(
        &bench.run("capture frames --max-size 1k", 0),
        &["Saved 17 frames in 1000 bytes"],
    );
    assert_has(&bench.run("capture frames", 1), &["--force"]);
    let frames = bench.run("decode frames --json", 0);
    assert_eq!(frames.lines().count(), 17);
    assert_has(
        &frames,
        &[r#""unix_us":1700000000000016,"length":23,"frequency_mhz":2437,"signal_dbm":-48,"#],
    );

    let whole = fs::read(bench.0.path().join("frames")).unwrap();
    fs::write(bench.0.path().join("torn"), &whole[..990]).unwrap();
    assert_has(
        &bench.run("decode torn", 1),
        &["ACK", "cut short or damaged after 16 frames"],
    );
    fs::write(
        bench.0.path().join("text"),
        "no capture at all, but long enough",
    )
    .unwrap();
    assert_has(&bench.run("decode text", 1), &["neither pcap nor pcapng"]);
}

/// A pcap file with one frame, of this link type.
fn pcap(link: u32, frame: &[u8]) -> Vec<u8> {
    let length = frame.len() as u32;
    let words = [
        0xa1b2_c3d4,
        0x4_0002,
        0,
        0,
        65535,
        link,
        0,
        0,
        length,
        length,
    ];
    [words.map(u32::to_le_bytes).as_flattened(), frame].concat()
}

#[test]
fn decode_names_a_header_that_it_cannot_read() {
    let bench = Bench::new();
    for (link, words) in [
        (119, ["has Prism headers", "radiotap"]),
        (163, ["has AVS headers", "radiotap"]),
        (192, ["has PPI headers", "radiotap"]),
        (1, ["no 802.11 frames, but link type ETHERNET", "monitor"]),
    ] {
        fs::write(bench.0.path().join("frames"), pcap(link, &[0; 200])).unwrap();
        let said = bench.run("decode frames", 1);
        assert_has(&said, &words);
        assert_eq!(said.contains("no 802.11 frames"), link == 1, "{said}");
    }
}

#[test]
fn only_a_frame_with_a_second_address_has_a_transmitter() {
    let bench = Bench::new();
    for (control, kind, transmitter) in [
        (0x80, "beacon", json!("04:04:04:04:04:04")),
        (0x0c, "DMG beacon", Value::Null),
        (0x1c, "S1G beacon", Value::Null),
    ] {
        let frame = [&[control, 0, 0, 0][..], &[2; 6], &[4; 30]].concat();
        fs::write(bench.0.path().join("frames"), pcap(105, &frame)).unwrap();
        assert_has(&bench.run("decode frames", 0), &[kind]);
        let decoded: Value = bench.run("decode frames --json", 0).parse().unwrap();
        assert_eq!(decoded["transmitter"], transmitter, "{kind}");
    }
}

#[test]
fn a_frame_of_another_802_11_version_has_no_kind_or_address() {
    let bench = Bench::new();
    for (flags, control, error) in [
        (0, 0x81, "802.11 version 1 is not read"),
        (0, 0x0a, "802.11 version 2 is not read"),
        (0, 0xd7, "802.11 version 3 is not read"),
        (0x40, 0x81, "bad checksum"),
    ] {
        let radiotap = [0, 0, 9, 0, 2, 0, 0, 0, flags];
        let frame = [&radiotap[..], &[control], &[4; 40]].concat();
        fs::write(bench.0.path().join("frames"), pcap(127, &frame)).unwrap();
        let decoded: Value = bench.run("decode frames --json", 0).parse().unwrap();
        assert_eq!(decoded["error"], error);
        for field in ["type_subtype", "receiver", "transmitter"] {
            assert_eq!(decoded[field], Value::Null, "{field} of {control:#x}");
        }
    }
}

#[test]
fn ctrl_c_ends_a_capture_with_a_whole_file() {
    let bench = Bench::linked();
    let path = bench.0.path().join("frames");
    fs::write(&path, [0; 5000]).unwrap();
    let mut child = bench.command("capture frames --force").spawn().unwrap();
    let mut notes = BufReader::new(child.stderr.take().unwrap()).lines();
    assert_has(&notes.next().unwrap().unwrap(), &["Ctrl-C"]);
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    assert!(child.wait().unwrap().success());
    let frames = bench.run("decode frames", 0).lines().count();
    assert_has(
        &notes.next().unwrap().unwrap(),
        &[&format!("Saved {frames} frame")],
    );
}

#[test]
fn under_nohup_a_capture_outlives_its_terminal() {
    let bench = Bench::new();
    let listener = UnixListener::bind(bench.0.path().join("socket")).unwrap();
    let capture = bench.command("capture frames --max-size 1k");
    let mut nohup = Command::new("nohup");
    nohup.arg(capture.get_program()).args(capture.get_args());
    nohup.current_dir(&bench.0).env("ISAC_SOCKET", "socket");
    nohup.stdin(Stdio::null()).stdout(Stdio::null());
    let mut child = nohup.stderr(Stdio::piped()).spawn().unwrap();
    let (mut daemon, _) = listener.accept().unwrap();
    let lines = answer("capture");
    writeln!(daemon, "{}", lines[0]).unwrap();
    let mut notes = BufReader::new(child.stderr.take().unwrap()).lines();
    assert_has(&notes.next().unwrap().unwrap(), &["Capturing"]);

    kill_process(Pid::from_child(&child), Signal::HUP).unwrap();
    let frames = String::from_iter(lines[1..].iter().map(|line| format!("{line}\n")));
    daemon.write_all(frames.as_bytes()).unwrap();
    assert_has(&notes.next().unwrap().unwrap(), &["Reached the size limit"]);
    assert!(child.wait().unwrap().success());
}

#[test]
fn check_config_checks_the_key_that_keygen_wrote() {
    let bench = Bench::new();
    let path = |name| bench.0.path().join(name);
    fs::write(
        path("isacd.toml"),
        "interface = 'wlan1'\nkey-file = 'key'\nchannels = [1, 2, 3]",
    )
    .unwrap();
    assert_has(
        &bench.run("check-config isacd.toml", 78),
        &["key: cannot read it", "keygen"],
    );
    let mut said = bench.run("keygen key", 0) + &bench.run("keygen other", 0);
    let key = fs::read_to_string(path("key")).unwrap();
    assert_ne!(key, fs::read_to_string(path("other")).unwrap());
    said += &bench.run("keygen key", 1);
    said += &bench.run("check-config isacd.toml", 0);
    said += &bench.run("check-config isacd.toml --json", 0);
    said += &bench.run("check-config key", 78);
    said += &bench.run("decode key", 1);
    fs::set_permissions(path("key"), fs::Permissions::from_mode(0o644)).unwrap();
    said += &bench.run("check-config isacd.toml", 78);
    assert_has(
        &said,
        &[
            "never overwritten",
            "  channels = \"1-3\"\n",
            r#""channels":[2412,2417,2422],"slot-ms":300"#,
            "this is a key file",
            "chmod",
        ],
    );
    assert!(!said.contains(&key[..8]));
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_metrics() {
    let bench = Bench::linked();
    let metrics = bench.run("status --prometheus", 0);
    assert_has(
        &metrics,
        &[
            "\nisac_state{state=\"linked\"} 1\n",
            "\nisac_link_ttr_seconds 2.05\n",
        ],
    );
    let path = bench.0.path().join("isac.prom");
    fs::write(&path, metrics).unwrap();
    let mut promtool = Command::new("promtool");
    promtool
        .args(["check", "metrics"])
        .stdin(fs::File::open(path).unwrap());
    assert_eq!(text(promtool.output().unwrap(), 0), "");
}

#[test]
fn manuals_cover_all_three_programs() {
    let bench = Bench::new();
    bench.run("manuals out", 0);
    for (file, word) in [
        ("man8/isacd.8", r"slot\-ms"),
        ("man1/isacctl-wait.1", "timeout"),
        ("man1/isacsim.1", "bound"),
        ("bash/isacd", "--key-file"),
        ("zsh/_isacctl", "check-config"),
        ("fish/isacsim.fish", "algorithm"),
    ] {
        assert_has(
            &fs::read_to_string(bench.0.path().join("out").join(file)).unwrap(),
            &[word],
        );
    }
    assert!(!bench.0.path().join("out/man1/isacctl-manuals.1").exists());
}
