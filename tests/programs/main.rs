//! The real binaries, most of them on the virtual air.
//!
//! These tests mostly wait. They are one program so that they wait side by side: cargo runs one test
//! program after another.

#[path = "../common/mod.rs"]
mod common;

mod air;
mod captures;
mod clients;
mod comparisons;
mod demo;
mod exec;
mod faults;
mod inputs;
mod isacsim;
mod join;
mod keys;
mod link;
mod machine;
mod managed;
mod names;
mod partner;
mod report;
mod routes;
mod sensing;
mod stalls;
mod team_report;
mod team_trial;
mod teams;
mod trial;
mod wireshark;
