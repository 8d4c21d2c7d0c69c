//! A brief trial of a radio whose firmware sends our frames, as a Raspberry Pi's does.

use std::thread::sleep;
use std::time::Duration;

use super::managed::Borrowed;
use super::report::{Finding, Report};
use crate::config::Settings;
use crate::logic::phy::{Driver, Notice, Quirk, RadioError};
use crate::logic::radio::RadioMode;

const CHECK: &str = "firmware";
const CHANNELS: usize = 3;
/// A frame that it declines so often is not one that met a busy moment.
const TRIES: usize = 5;
/// For how long we then watch the connection.
const AFTERMATH: Duration = Duration::from_secs(2);
const ADAPTER: &str = "use a USB adapter, such as an MT7610U";

pub const UNTRIED: &str = "A Raspberry Pi's own radio is untried on hardware.";

pub fn sends_frames(driver: Option<&str>) -> bool {
    Driver::named(driver).has(Quirk::SendsByFirmware)
}

/// Has each such radio that is to be shared make a few trips, and send a few frames with nothing in
/// them, where the user's `settings` let it.
pub fn try_firmware(report: &mut Report, settings: &Settings) {
    if settings.mode != RadioMode::Managed || !report.ok {
        return;
    }
    for radio in &mut report.radios {
        if sends_frames(radio.driver.as_deref()) {
            let tried = Borrowed::new(&radio.interface, settings).and_then(|mut borrowed| {
                let trips = borrowed.time_trips(radio)?;
                radio.findings.push(trips);
                try_frames(borrowed)
            });
            let finding = tried.unwrap_or_else(|fault| Finding::fault(CHECK, &fault));
            radio.findings.push(finding);
            report.ok &= radio.is_usable();
        }
    }
}

fn try_frames(mut radio: Borrowed) -> Result<Finding, RadioError> {
    let channels = radio.channels_to_try(CHANNELS);
    if channels.is_empty() {
        let why = "it cannot be tried, as the interface is down or has no channel to send on";
        let cure = "turn Wi-Fi on, and check `country` and `channels`";
        return Ok(Finding::failure(CHECK, why, cure));
    }
    for &channel in &channels {
        let mut answer = Notice::Declined;
        for _ in 0..TRIES {
            if answer == Notice::Declined {
                answer = radio.send_filler(channel)?;
            }
        }
        let message = match answer {
            Notice::Taken => continue,
            Notice::TimedOut => "it did not answer when it was given a frame".into(),
            Notice::Disconnected => return Ok(dropped()),
            _ => format!("it refuses our frames on {channel}"),
        };
        return Ok(Finding::failure(CHECK, message, ADAPTER));
    }
    sleep(AFTERMATH);
    let message = format!("it took a frame on each of {} channels", channels.len());
    Ok(match radio.connection_held()? {
        Some(false) => dropped(),
        Some(true) => Finding::ok(CHECK, format!("{message}, and the connection held")),
        None => Finding::ok(CHECK, message),
    })
}

fn dropped() -> Finding {
    let cure = format!("if it does so again, {ADAPTER}");
    Finding::failure(CHECK, "the connection ended during the test", &cure)
}
