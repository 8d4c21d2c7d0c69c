//! How many seeds or cases a test tries: a few under `cargo test`, and all under `.ci/run`.

/// `all` if `ISAC_ALL_SEEDS` is set, and otherwise `few`.
///
/// It is for a test in which each seed must pass by itself. One that judges a mean needs all its seeds.
pub fn few_or_all<T>(few: T, all: T) -> T {
    match std::env::var_os("ISAC_ALL_SEEDS") {
        Some(_) => all,
        None => few,
    }
}
