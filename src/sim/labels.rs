//! Channel lists as the simulator takes them: plain numbers, in the order given.

use std::str::FromStr;

use crate::logic::hopping::{ChannelSet, Mhz, list_entries};

const MOST: usize = 1000;

/// Never empty, and without repeats.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Labels(pub Vec<Mhz>);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum LabelError {
    #[error("the list is empty; name at least one channel, as in 1-11,36")]
    Empty,
    #[error("{0:?} is not a channel; use numbers from 0 to 65535 and ranges, as in 1-11,36")]
    Unknown(String),
    #[error("the range {0:?} runs backwards; put the lower channel first")]
    Backwards(String),
    #[error(
        "the list has more than {MOST} channels; a range holds every number in it, so list frequencies one by one"
    )]
    TooMany,
}

impl Labels {
    pub fn set(&self) -> ChannelSet {
        self.0.clone().into()
    }
}

impl FromStr for Labels {
    type Err = LabelError;

    fn from_str(text: &str) -> Result<Self, LabelError> {
        let mut labels = Vec::new();
        for entry in list_entries(text) {
            let (low, high) = entry.split_once('-').unwrap_or((&entry, &entry));
            let (Ok(low), Ok(high)) = (low.parse::<u16>(), high.parse()) else {
                return Err(LabelError::Unknown(entry));
            };
            if low > high {
                return Err(LabelError::Backwards(entry));
            }
            for label in (low..=high).map(Mhz) {
                if !labels.contains(&label) {
                    labels.push(label);
                }
                if labels.len() > MOST {
                    return Err(LabelError::TooMany);
                }
            }
        }
        if labels.is_empty() {
            return Err(LabelError::Empty);
        }
        Ok(Self(labels))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_keeps_its_order_and_drops_repeats() {
        let expected = Labels([9, 3, 4, 5, 0].map(Mhz).into());
        assert_eq!("9, 3 - 5 0;4".parse(), Ok(expected));
    }

    #[test]
    fn what_is_no_list_is_refused() {
        let error = |text: &str| text.parse::<Labels>().unwrap_err();
        assert_eq!(error(" ,"), LabelError::Empty);
        assert_eq!(error("1,65536"), LabelError::Unknown("65536".into()));
        assert_eq!(error("5-"), LabelError::Unknown("5-".into()));
        assert_eq!(error("5-1"), LabelError::Backwards("5-1".into()));
        assert_eq!(error("0-65535"), LabelError::TooMany);
    }
}
