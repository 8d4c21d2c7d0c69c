//! The kinds of visit.

/// Why the radio leaves the channel on which it rests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A member looks for others, or measures. Its length counts from the departure.
    Scan,
    /// A connected station looks for others.
    Call,
    /// A connected station meets its group.
    Window,
    /// It does so between windows, on time that its idle connection lends.
    Loan,
}
