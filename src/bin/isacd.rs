//! The daemon.

fn main() -> std::process::ExitCode {
    isac::isacd()
}
