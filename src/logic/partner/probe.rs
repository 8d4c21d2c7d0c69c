//! The one message of the test. `docs/wire-format.md` is the reference.

use std::time::Duration;

use super::journal::{Entry, PAGE_ENTRIES, Page};
use super::path::{Band, Form, Path, Place, Size, Spot};
use super::rate::Rate;
use super::rounds::ROUND;
use super::side::{Side, Software, Stays};
use super::tally::Measurement;
use crate::logic::frame::{ChannelMask, Malformed, NodeId, Reader, put_block};
use crate::logic::hopping::Mhz;
use crate::logic::phy::FirmwareFacts;
use crate::logic::time::Time;

/// No plan has more paths in one direction.
const MAX_PATHS: usize = 12;
/// A longer name of a release, a kernel or a driver is cut.
const MAX_TEXT: usize = 40;

const PAGE: u8 = 1;
const RESULTS: u8 = 2;
const SOFTWARE: u8 = 3;

/// Every frame is both a sample of its path, and news for the partner.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Probe {
    /// The machine that the sender has heard, and takes for its partner.
    pub to: Option<NodeId>,
    pub number: u32,
    pub clock: Time,
    /// When the sender stops at the latest.
    pub ends_in: Duration,
    pub stage: Stage,
    pub side: Side,
    /// `None` for a kind that a later release added.
    pub attachment: Option<Attachment>,
}

/// How far a machine has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    /// It has heard nobody.
    Searching,
    /// It has heard a partner, which has not heard it.
    Calling,
    Measuring,
    /// It has the final results of both.
    Leaving,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Attachment {
    Page(Page),
    Results(Results),
    Software(Software),
}

/// What a machine has heard of its partner's probes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Results {
    pub are_final: bool,
    pub paths: Vec<Measurement>,
}

impl Results {
    /// Once the results are final, every path counts as settled.
    pub fn on(&self, path: Path) -> Measurement {
        let found = self.paths.iter().find(|found| found.path == path);
        let mut found = found.copied().unwrap_or(Measurement::untried(path));
        found.is_settled |= self.are_final;
        found
    }
}

impl Probe {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::from(self.to.map_or(0, |id| id.0).to_be_bytes());
        out.extend(self.number.to_be_bytes());
        out.extend((self.clock.as_millis() as u32).to_be_bytes());
        out.extend((self.ends_in.as_millis() as u32).to_be_bytes());
        out.push(self.stage as u8);
        put_block(&mut out, |out| put_side(out, &self.side));
        out.push(match self.attachment {
            None => 0,
            Some(Attachment::Page(_)) => PAGE,
            Some(Attachment::Results(_)) => RESULTS,
            Some(Attachment::Software(_)) => SOFTWARE,
        });
        put_block(&mut out, |out| match &self.attachment {
            None => {}
            Some(Attachment::Page(page)) => put_page(out, page, self.clock),
            Some(Attachment::Results(results)) => put_results(out, results),
            Some(Attachment::Software(software)) => put_software(out, software),
        });
        out
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        use Stage::*;
        let reader = &mut Reader::new(bytes, "probe");
        let to = Some(NodeId(reader.u64()?)).filter(|id| id.0 != 0);
        let number = reader.u32()?;
        let clock = Time::from_millis(reader.u32()?.into());
        let ends_in = Duration::from_millis(reader.u32()?.into());
        let stage = pick(&[Searching, Calling, Measuring, Leaving], reader.u8()?)?;
        let side = side(&mut Reader::new(reader.block()?, "side"))?;
        let kind = reader.u8()?;
        let reader = &mut Reader::new(reader.block()?, "attachment");
        Ok(Self {
            to,
            number,
            clock,
            ends_in,
            stage,
            side,
            attachment: match kind {
                PAGE => Some(Attachment::Page(page(reader, clock)?)),
                RESULTS => Some(Attachment::Results(results(reader)?)),
                SOFTWARE => Some(Attachment::Software(software(reader)?)),
                _ => None,
            },
        })
    }
}

fn put_side(out: &mut Vec<u8>, side: &Side) {
    out.push(bits([
        side.is_monitor,
        side.home.is_some(),
        side.waits,
        side.saves_power,
    ]));
    out.push(bits([
        side.has_heard,
        side.cannot_send,
        side.is_stuck,
        side.has_lost_connection,
        side.has_scanned,
    ]));
    out.extend(side.home.map_or(0, |home| home.0).to_be_bytes());
    ChannelMask::from(&side.allowed).encode(out);
    out.push(side.rate_mbps);
    let stays = &side.stays;
    let cut_after = stays.cut_after.unwrap_or_default();
    let times = [
        stays.median,
        stays.usual,
        stays.longest,
        cut_after,
        side.round,
    ];
    let times = times.map(|time| u16::try_from(time.as_millis()).unwrap_or(u16::MAX));
    let counts = [stays.began, stays.refused, stays.never_began];
    out.extend(counts.into_iter().chain(times).flat_map(u16::to_be_bytes));
    if let Some(firmware) = side.firmware {
        let flags = bits([
            firmware.takes_none,
            firmware.lacks_stays,
            firmware.hears_in_dwells,
            firmware.names_stays.is_some(),
            firmware.names_stays == Some(true),
        ]);
        out.extend([flags, firmware.busy_percent]);
        out.extend((firmware.size_limit.unwrap_or(0) as u16).to_be_bytes());
    }
}

fn firmware(reader: &mut Reader<'_>) -> Option<FirmwareFacts> {
    let [bits, busy_percent] = reader.array().ok()?;
    let [
        takes_none,
        lacks_stays,
        hears_in_dwells,
        is_known,
        names_stays,
    ] = flags(bits);
    Some(FirmwareFacts {
        busy_percent: busy_percent.min(100),
        takes_none,
        size_limit: Some(reader.u16().ok()?.into()).filter(|&bytes| bytes > 0),
        lacks_stays,
        hears_in_dwells,
        names_stays: is_known.then_some(names_stays),
    })
}

fn side(reader: &mut Reader<'_>) -> Result<Side, Malformed> {
    let [is_monitor, is_connected, waits, saves_power] = flags(reader.u8()?);
    let [
        has_heard,
        cannot_send,
        is_stuck,
        has_lost_connection,
        has_scanned,
    ] = flags(reader.u8()?);
    let time = |reader: &mut Reader<'_>| Ok(Duration::from_millis(reader.u16()?.into()));
    Ok(Side {
        home: Some(Mhz(reader.u16()?)).filter(|_| is_connected),
        allowed: ChannelMask::decode(reader)?.iter().collect(),
        rate_mbps: reader.u8()?,
        stays: Stays {
            began: reader.u16()?,
            refused: reader.u16()?,
            never_began: reader.u16()?,
            median: time(reader)?,
            usual: time(reader)?,
            longest: time(reader)?,
            cut_after: Some(time(reader)?).filter(|cut| !cut.is_zero()),
        },
        round: time(reader)?.clamp(*ROUND.start(), *ROUND.end()),
        firmware: firmware(reader),
        is_monitor,
        waits,
        saves_power,
        has_heard,
        cannot_send,
        is_stuck,
        has_lost_connection,
        has_scanned,
    })
}

/// An entry's time goes as its age. One that is too old for that goes as no entry.
fn put_page(out: &mut Vec<u8>, page: &Page, clock: Time) {
    out.extend(page.first.to_be_bytes());
    out.push(page.entries.len() as u8);
    let encode = |entry: Entry| {
        let age = u16::try_from(clock.as_millis().checked_sub(entry.at.as_millis())?).ok()?;
        let ([a, b], [c, d]) = (entry.spot.channel.0.to_be_bytes(), age.to_be_bytes());
        let how = entry.spot.place as u8 | entry.form.code() << 2 | (entry.size as u8) << 4;
        Some([a, b, c, d, how | u8::from(entry.ends_train) << 7])
    };
    out.extend((page.entries.iter()).flat_map(|entry| entry.and_then(encode).unwrap_or_default()));
}

fn page(reader: &mut Reader<'_>, clock: Time) -> Result<Page, Malformed> {
    let first = reader.u32()?;
    let count = usize::from(reader.u8()?).min(PAGE_ENTRIES);
    let entry = |_| {
        let (channel, age, how) = (Mhz(reader.u16()?), reader.u16()?, reader.u8()?);
        let place = pick(&Place::ALL, how & 3)?;
        let entry = Entry {
            at: clock.saturating_sub(Duration::from_millis(age.into())),
            spot: Spot { channel, place },
            form: pick(&Form::all_from(place), how >> 2 & 3)?,
            size: pick(&Size::ALL, how >> 4 & 7)?,
            ends_train: how >> 7 == 1,
        };
        Ok((channel.0 != 0).then_some(entry))
    };
    let entries = (0..count).map(entry).collect::<Result<_, _>>()?;
    Ok(Page { first, entries })
}

fn put_results(out: &mut Vec<u8>, results: &Results) {
    out.extend([results.are_final.into(), results.paths.len() as u8]);
    for found in &results.paths {
        let Path {
            from,
            form,
            to,
            band,
        } = found.path;
        let is_timed = found.rate.is_some_and(|rate| rate.is_timed);
        let rate = found.rate.map_or(0, |rate| rate.kbps / 100);
        out.extend([
            from as u8 | form.code() << 2 | (to as u8) << 4 | (band as u8) << 6,
            found.sent,
            found.heard,
            found.largest.map_or(0, |size| size as u8 + 1),
            bits([found.is_limited, found.is_settled, is_timed]),
        ]);
        out.extend(u16::try_from(rate).unwrap_or(0).to_be_bytes());
    }
}

fn results(reader: &mut Reader<'_>) -> Result<Results, Malformed> {
    let are_final = reader.flag()?;
    let count = usize::from(reader.u8()?).min(MAX_PATHS);
    let measurement = |_| {
        let [path, sent, heard, largest, state] = reader.array()?;
        let [is_limited, is_settled, is_timed] = flags(state);
        let kbps = u32::from(reader.u16()?) * 100;
        let largest = largest.checked_sub(1).map(|size| pick(&Size::ALL, size));
        let from = pick(&Place::ALL, path & 3)?;
        Ok(Measurement {
            path: Path {
                from,
                form: pick(&Form::all_from(from), path >> 2 & 3)?,
                to: pick(&Place::ALL, path >> 4 & 3)?,
                band: pick(&Band::ALL, path >> 6)?,
            },
            sent,
            heard: heard.min(sent),
            largest: largest.transpose()?,
            is_limited,
            rate: (kbps > 0).then_some(Rate { kbps, is_timed }),
            is_settled,
        })
    };
    let paths = (0..count).map(measurement).collect::<Result<_, _>>()?;
    Ok(Results { are_final, paths })
}

fn put_software(out: &mut Vec<u8>, software: &Software) {
    for text in [&software.release, &software.kernel, &software.driver] {
        put_block(out, |out| out.extend(text.bytes().take(MAX_TEXT)));
    }
}

/// Anybody can send these words, and they end up in a terminal, so only visible ASCII is kept.
fn software(reader: &mut Reader<'_>) -> Result<Software, Malformed> {
    let visible = |&byte: &u8| match byte.is_ascii_graphic() {
        true => char::from(byte),
        false => '?',
    };
    let mut text = || Ok(reader.block()?.iter().take(MAX_TEXT).map(visible).collect());
    Ok(Software {
        release: text()?,
        kernel: text()?,
        driver: text()?,
    })
}

fn pick<T: Copy>(values: &[T], index: u8) -> Result<T, Malformed> {
    (values.get(usize::from(index)).copied()).ok_or(Malformed::Invalid("probe"))
}

/// The first flag is the lowest bit.
fn bits<const N: usize>(flags: [bool; N]) -> u8 {
    (flags.into_iter()).rfold(0, |bits, flag| bits << 1 | u8::from(flag))
}

fn flags<const N: usize>(bits: u8) -> [bool; N] {
    std::array::from_fn(|bit| bits >> bit & 1 == 1)
}
