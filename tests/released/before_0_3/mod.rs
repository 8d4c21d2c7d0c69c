//! What holds only for releases older than 0.3. `run` goes by this module's name.

mod forwarding;
mod merging;
