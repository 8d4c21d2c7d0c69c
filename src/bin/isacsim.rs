//! The rendezvous simulator.

fn main() -> std::process::ExitCode {
    isac::isacsim()
}
