//! The protocol, in whole engines in virtual time.

mod fragments;
mod groups;
mod guards;
mod keys;
mod links;
mod moves;
mod names;
mod parts;
mod radios;
mod searches;
mod sweeps;
mod traffic;

use std::time::Duration;

use super::*;
use crate::logic::engine::Engine;
use crate::logic::engine::tests::{
    Host, SLOT, Sent, Spec, World, linked_pair, message, set, settle, udp,
};
use crate::logic::frame::{Body, Captured, Key, Message};
use crate::logic::radio::Channels;
