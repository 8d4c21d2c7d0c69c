//! Who is in range of whom.

use clap::ValueEnum;
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Layout {
    /// Each node hears all the others
    All,
    /// Each hears the one before it and the one after it
    Line,
    /// A square, filled row by row; each hears those to its left and right, above and below
    Grid,
}

impl Layout {
    /// The pairs of so many `nodes` that hear each other.
    pub fn links(self, nodes: usize) -> Vec<(usize, usize)> {
        let columns = (nodes - 1).isqrt() + 1;
        let pairs = (0..nodes).flat_map(|b| (0..b).map(move |a| (a, b)));
        let in_range = |&(a, b): &(usize, usize)| match self {
            Self::All => true,
            Self::Line => a + 1 == b,
            Self::Grid => a + columns == b || a + 1 == b && b % columns != 0,
        };
        pairs.filter(in_range).collect()
    }
}
