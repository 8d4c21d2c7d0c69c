//! Watches and steers `isacd`.

fn main() -> std::process::ExitCode {
    isac::isacctl()
}
