//! What each fault means to a user, and what to do about it.

use crate::ctl::doctor::report::Verdict;
use crate::logic::partner::{Band, Flaw};

const ANOTHER_ADAPTER: &str = "use a USB adapter, such as an MT7610U";

/// A warning is something that the daemon works round, or that only slows it.
pub fn verdict(flaw: Flaw) -> Verdict {
    use Flaw::*;
    match flaw {
        MuteAtHome
        | DeafAtHome
        | DozesAtHome
        | DozesInStays
        | NeedsWait
        | PowersDown
        | NoP2pDevice
        | NeedsDwells
        | SizeLimit(_)
        | SwallowsBeacons
        | SlowRate { .. }
        | FixedRate { .. }
        | WeakLink
        | LateStart
        | CutsStays(_) => Verdict::Warning,
        Mute | MuteInStays | MuteOnOtherBand(_) | MuteOnBand(_) | SwallowsData | CannotSend
        | Deaf | DeafInStays | DeafOnBand(_) | Unexplained | HopsFail | Stuck | LostConnection => {
            Verdict::Failure
        }
    }
}

pub fn message(flaw: Flaw) -> String {
    let mbps = |kbps| f64::from(kbps) / 1000.0;
    match flaw {
        Flaw::Mute => "none of its frames is heard",
        Flaw::MuteAtHome => "it sends nothing on the channel of its connection",
        Flaw::MuteInStays => "it sends nothing during a stay",
        Flaw::MuteOnOtherBand(band) | Flaw::MuteOnBand(band) => {
            return format!("it sends nothing on {} GHz", ghz(band));
        }
        Flaw::NeedsWait => {
            "at home it sends only frames that ask for a wait, which all of isacd's frames do"
        }
        Flaw::PowersDown => {
            "with no connection it sends only while it is kept awake, as isacd keeps it"
        }
        Flaw::NoP2pDevice => {
            "it has no P2P device, and so hears only just after its own frames on trips"
        }
        Flaw::NeedsDwells => {
            "it hears nothing in a stay, so isacd listens just after its own frames"
        }
        Flaw::SwallowsBeacons => "its beacon frames are lost, though its action frames pass",
        Flaw::SwallowsData => "its data frames are lost, though its action frames pass",
        Flaw::CannotSend => "its driver refuses the frames",
        Flaw::SizeLimit(bytes) => {
            return format!(
                "its frames pass with a body of {bytes} bytes, and either radio drops larger ones"
            );
        }
        Flaw::SlowRate { kbps } => {
            return format!(
                "it sends at {} Mb/s, though it is asked for more",
                mbps(kbps)
            );
        }
        Flaw::FixedRate { kbps } => {
            return format!(
                "it sends at {} Mb/s, though it is asked for less",
                mbps(kbps)
            );
        }
        Flaw::Deaf => "it hears none of the other's frames",
        Flaw::DeafAtHome => "it hears nothing on the channel of its connection",
        Flaw::DeafInStays => "it hears nothing during a stay",
        Flaw::DeafOnBand(band) => return format!("it hears nothing on {} GHz", ghz(band)),
        Flaw::DozesAtHome => "it hears few frames on the channel of its connection",
        Flaw::DozesInStays => "it hears few frames during a stay",
        Flaw::WeakLink => "many of its frames are lost on every path",
        Flaw::Unexplained => "its frames are lost on some paths, in no pattern that we know",
        Flaw::HopsFail => "its driver refuses to go to other channels",
        Flaw::LateStart => "its stays start late, or never",
        Flaw::CutsStays(after) => {
            return format!("its driver ends a stay after {} ms", after.as_millis());
        }
        Flaw::Stuck => "it stays on one channel, though its hops succeed",
        Flaw::LostConnection => "its connection ended during the test",
    }
    .into()
}

/// `None` where nothing need be done.
pub fn cure(flaw: Flaw) -> Option<&'static str> {
    use Flaw::*;
    Some(match flaw {
        MuteAtHome | DeafAtHome | NeedsWait | PowersDown | CutsStays(_) | FixedRate { .. } => {
            return None;
        }
        NoP2pDevice => "run wpa_supplicant on that interface, without `p2p_disabled=1`",
        SizeLimit(_) => {
            "none is needed, unless a node runs release 0.3 or older, which cannot split packets"
        }
        Mute | Deaf => "move the machines closer; if that does not help, use another adapter",
        MuteInStays | DeafInStays | NeedsDwells | HopsFail | LateStart => {
            "connect all nodes on one channel if frames pass at home, or use another adapter"
        }
        MuteOnOtherBand(_) | MuteOnBand(_) | DeafOnBand(_) => "leave that band out of `channels`",
        SwallowsBeacons => "set `carrier = \"action\"` on that node",
        SwallowsData | CannotSend => ANOTHER_ADAPTER,
        SlowRate { .. } => "links are quicker on 5 GHz",
        DozesAtHome | DozesInStays => "run `iw dev IF set power_save off` on that machine",
        WeakLink | Unexplained => "move the machines closer, and run the test again",
        Stuck => "turn off active monitor mode, replug the adapter, or try another driver",
        LostConnection => {
            "if it does so again, this driver cannot leave its channel; use another adapter"
        }
    })
}

pub fn ghz(band: Band) -> &'static str {
    match band {
        Band::Ghz2 => "2.4",
        Band::Ghz5 => "5",
        Band::Ghz6 => "6",
    }
}
