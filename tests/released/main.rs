//! The two promises, checked against the binaries of the last release: what was written for it
//! keeps working, and what it stored opens whole. See docs/architecture.md.

#[path = "../common/mod.rs"]
mod common;

mod builds;
mod flags;
mod help;
mod json;
mod settings;
mod shape;
mod stored;
mod wire;
