//! What 0.3 added. `run` goes by this module's name.

mod addresses;
mod invitations;
mod managed;
mod merging;
mod outputs;
mod relays;
