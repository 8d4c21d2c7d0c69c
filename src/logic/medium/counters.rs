//! A radio's survey counters, kept and misreported as real drivers do.

use std::collections::BTreeMap;
use std::time::Duration;

use super::adapter::SurveyKind;
use super::settings::Settings;
use crate::logic::hopping::Mhz;
use crate::logic::sensing::Survey;

/// Time on one channel.
#[derive(Clone, Copy, Debug, Default)]
pub struct Times {
    pub active: Duration,
    pub busy: Duration,
    pub transmit: Duration,
}

impl Times {
    pub fn add(&mut self, more: Self) {
        self.active += more.active;
        self.busy += more.busy;
        self.transmit += more.transmit;
    }
}

#[derive(Debug, Default)]
pub struct Counters {
    /// What the hardware has counted, and the driver has not yet booked to a channel.
    pub unread: Times,
    booked: BTreeMap<Mhz, Times>,
    dumps: u64,
}

impl Counters {
    pub fn hop(&mut self, kind: SurveyKind, from: Mhz, to: Mhz) {
        if kind != SurveyKind::CarriedOver {
            self.book(from);
        }
        if kind == SurveyKind::ZeroedOnTune {
            self.booked.remove(&to);
        }
    }

    pub fn dump(&mut self, kind: SurveyKind, tuned: Mhz, air: &Settings) -> Option<Vec<Survey>> {
        self.book(tuned);
        self.dumps += 1;
        match kind {
            SurveyKind::Unsupported => return None,
            SurveyKind::Empty => return Some(Vec::new()),
            SurveyKind::Zero => self.booked.values_mut().for_each(|t| *t = Times::default()),
            SurveyKind::Falling if self.dumps.is_multiple_of(5) => {
                self.booked.values_mut().for_each(|times| times.busy /= 2);
            }
            _ => {}
        }
        let whole = |time: Duration| Some(Duration::from_millis(time.as_millis() as u64));
        let entry = |(&frequency, times): (&Mhz, &Times)| Survey {
            frequency,
            noise_dbm: match kind {
                SurveyKind::NoNoise => None,
                SurveyKind::Zero => Some(0),
                _ => Some(air.conditions(frequency).noise_dbm),
            },
            active: whole(times.active),
            busy: whole(times.busy),
            transmit: whole(times.transmit),
        };
        let dump = self.booked.iter().map(entry).collect();
        if kind == SurveyKind::ClearedOnRead {
            self.booked.clear();
        }
        Some(dump)
    }

    fn book(&mut self, channel: Mhz) {
        let unread = std::mem::take(&mut self.unread);
        self.booked.entry(channel).or_default().add(unread);
    }
}
