//! Frames between the tunnel interface and the engine, and keeping that interface as the engine plans it.

use std::io;
use std::net::IpAddr;
use std::time::Duration;

use tokio::io::Interest;
use tokio::task::JoinHandle;

use super::changes::Changes;
use super::ip_warnings;
use super::reporter::Reporter;
use crate::config::Settings;
use crate::host::splice;
use crate::host::sys::{self, Readiness};
use crate::host::tunnel::{self, Diversion, Foreign, Tunnel, TunnelError};
use crate::logic::engine::{Engine, HostWarning};
use crate::logic::frame::ethernet::MOST_TAG_BYTES;
use crate::logic::frame::{ETHERNET_HEADER_BYTES, Ethernet, MacAddress, NodeId};
use crate::logic::handover::NoHandover;
use crate::logic::lan::Plan;
use crate::logic::node::MTU;
use crate::logic::time::Time;

/// The tunnel is looked at no more often than this, whether it fails or the kernel has news.
const PAUSE: Duration = Duration::from_secs(1);

/// The tunnel that the settings ask for. It outlives any one link, and is mended or made again
/// whatever happens to it.
pub struct IpInterface {
    name: String,
    mac: MacAddress,
    hands_over: bool,
    open: Option<Open>,
    /// When it may next be looked at, and whether there is a reason to.
    not_before: Time,
    doubted: bool,
    lacks_ipv6: bool,
    warnings: Vec<HostWarning>,
    /// What others had done to it when we last looked.
    foreign: Foreign,
    /// The source of a frame that was not the tunnel's, since then.
    foreign_source: Option<MacAddress>,
}

struct Open {
    tunnel: Tunnel,
    readiness: Readiness,
    changes: Changes,
    rehearsal: Rehearsal,
}

/// Whether the kernel can splice the tunnel to an adapter.
enum Rehearsal {
    NotYet,
    UnderWay(JoinHandle<Result<(), String>>),
    Done(Result<(), String>),
}

impl IpInterface {
    /// Touches nothing until [`IpInterface::advance`].
    pub fn new(settings: &Settings, id: NodeId) -> Self {
        Self {
            name: settings.ip.interface.clone(),
            mac: MacAddress::of(id),
            hands_over: settings.handover,
            open: None,
            not_before: Time::ZERO,
            doubted: true,
            lacks_ipv6: false,
            warnings: Vec::new(),
            foreign: Foreign::default(),
            foreign_source: None,
        }
    }

    /// The interface's name, while it exists.
    pub fn name(&self) -> Option<&str> {
        self.open.as_ref().map(|_| self.name.as_str())
    }

    /// Those of our addresses that work.
    pub fn addresses(&self) -> Vec<IpAddr> {
        (self.open.iter().flat_map(|open| open.tunnel.addresses())).collect()
    }

    /// Frames for which the kernel's queue had no room.
    pub fn dropped(&self) -> u64 {
        self.open.as_ref().map_or(0, |open| open.tunnel.dropped())
    }

    /// What is wrong with it.
    pub fn warnings(&self) -> &[HostWarning] {
        &self.warnings
    }

    /// Its index, or why no link can be handed over to it.
    pub fn for_handover(&self) -> Result<u32, NoHandover> {
        let open = self.open.as_ref().filter(|_| !self.addresses().is_empty());
        let open = open.ok_or(NoHandover::NoIp)?;
        match &open.rehearsal {
            Rehearsal::Done(Ok(())) => Ok(open.tunnel.index()),
            Rehearsal::Done(Err(lack)) => Err(NoHandover::Machine(lack.clone())),
            _ => Err(NoHandover::Rehearsing),
        }
    }

    /// Takes up a reload that keeps the interface, and tries again what had failed.
    pub fn reload(&mut self, settings: &Settings) {
        (self.hands_over, self.doubted) = (settings.handover, true);
        if let Some(open) = &mut self.open
            && matches!(open.rehearsal, Rehearsal::Done(Err(_)))
        {
            open.rehearsal = Rehearsal::NotYet;
        }
    }

    /// Makes only the changes from the last plan, and leaves any trouble to [`IpInterface::advance`].
    pub fn follow(&mut self, plan: &Plan) {
        if let Some(open) = &mut self.open {
            self.doubted |= open.tunnel.follow(plan).unwrap_or(true);
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.doubted.then_some(self.not_before)
    }

    /// Makes or mends the tunnel if that is due, and returns whether it was.
    pub fn advance(&mut self, now: Time, engine: &mut Engine, reporter: &mut Reporter) -> bool {
        if self.deadline().is_none_or(|due| now < due) {
            return false;
        }
        let result = match self.mend(now, engine, reporter) {
            Err(gone @ TunnelError::Gone(_)) => {
                reporter.log(now, format_args!("{gone}, so it is made again"));
                self.open = None;
                self.mend(now, engine, reporter)
            }
            result => result,
        };
        self.not_before = now + PAUSE;
        // The kernel will tell us when it is up.
        self.doubted = !matches!(result, Ok(_) | Err(TunnelError::Down(_)));
        let lacks_ipv6 = !self.addresses().iter().any(IpAddr::is_ipv6);
        if result.is_ok() && !std::mem::replace(&mut self.lacks_ipv6, lacks_ipv6) && lacks_ipv6 {
            let name = &self.name;
            tracing::warn!("IPv6 is disabled, so {name} has only its IPv4 address");
        }
        self.warnings = Vec::from_iter(match result {
            Ok(diversion) => diversion.as_ref().map(ip_warnings::diverted),
            Err(error) => Some(ip_warnings::no_ip(&error)),
        });
        self.name_foreign_changes(now, engine, reporter);
        true
    }

    /// Waits until `forward` or `advance` may have something to do. Cancel-safe.
    pub async fn wait(&mut self) {
        let Some(open) = &mut self.open else {
            return std::future::pending().await;
        };
        tokio::select! {
            // An error shows again, with its cause, on reading.
            _ = open.readiness.ready(Interest::READABLE | Interest::ERROR) => {}
            () = open.changes.wait(), if !self.doubted => self.doubted = true,
            () = open.rehearsal.finish() => (self.doubted, self.not_before) = (true, Time::ZERO),
        }
    }

    /// Hands the next frame to the engine, and returns whether there was one.
    pub fn forward(&mut self, now: Time, engine: &mut Engine) -> bool {
        match self.open.as_ref().map(Open::read) {
            Some(Ok(frame)) => {
                self.check_source(&frame);
                engine.handle_tunnel_frame(now, &frame);
                return true;
            }
            Some(Err(error)) if error.kind() != io::ErrorKind::WouldBlock => {
                let name = &self.name;
                tracing::info!("{name} no longer carries IP, so it is made again: {error}");
                self.open = None;
                self.doubted = true;
            }
            _ => {}
        }
        false
    }

    /// Hands a member's frame to the kernel, and returns whether it was taken.
    pub fn deliver(&self, frame: &[u8]) -> bool {
        (self.open.as_ref()).is_some_and(|open| open.tunnel.write(frame).is_ok())
    }

    /// A frame from another address is dropped, so it is worth a look unless the cause is known.
    fn check_source(&mut self, frame: &[u8]) {
        if let Ok(Ethernet { source, .. }) = Ethernet::parse(frame)
            && source != self.mac
            && (self.warnings.iter()).all(|warning| warning.code != ip_warnings::BRIDGED)
        {
            self.foreign_source = Some(source);
            self.doubted = true;
        }
    }

    /// Logs what others have added, and warns of what does harm.
    fn name_foreign_changes(&mut self, now: Time, engine: &mut Engine, reporter: &mut Reporter) {
        let (name, tunnel) = (&self.name, self.open.as_ref().map(|open| &open.tunnel));
        let foreign = tunnel.and_then(|it| it.foreign().ok()).unwrap_or_default();
        let before = std::mem::replace(&mut self.foreign, foreign).additions;
        for addition in (self.foreign.additions.iter()).filter(|it| !before.contains(it)) {
            reporter.log(now, format_args!("another program gave {name} {addition}"));
        }
        let bridged = ip_warnings::bridged(name, &self.foreign);
        if let Some(source) = self.foreign_source.take()
            && bridged.is_none()
            && tunnel.is_some_and(|tunnel| !tunnel.has_had(source))
        {
            engine.handle_host_incident(now, ip_warnings::foreign_source(name, source));
        }
        self.warnings.extend(bridged);
        (self.warnings).extend(ip_warnings::connman(name, &self.foreign));
    }

    fn mend(
        &mut self,
        now: Time,
        engine: &mut Engine,
        reporter: &mut Reporter,
    ) -> Result<Option<Diversion>, TunnelError> {
        let explain = |cause| TunnelError::of(&self.name, cause);
        let open = match &mut self.open {
            Some(open) => open,
            none => none.insert(Open::new(&self.name, self.mac)?),
        };
        open.changes.discard().map_err(explain)?;
        engine.set_routes(now, open.tunnel.other_routes().map_err(explain)?);
        let log = |repair| reporter.log(now, format_args!("{}: {repair}", self.name));
        open.tunnel.mend(&engine.plan(now), log)?;
        if self.hands_over && matches!(open.rehearsal, Rehearsal::NotYet) {
            let index = open.tunnel.index();
            let rehearsal = tokio::task::spawn_blocking(move || splice::rehearse(index));
            open.rehearsal = Rehearsal::UnderWay(rehearsal);
        }
        Ok(open.tunnel.diversion())
    }
}

impl Rehearsal {
    /// Returns once, when it is done. Cancel-safe.
    async fn finish(&mut self) {
        let Self::UnderWay(task) = self else {
            return std::future::pending().await;
        };
        *self = Self::Done(task.await.unwrap_or_else(|error| Err(error.to_string())));
    }
}

impl Open {
    fn new(name: &str, mac: MacAddress) -> Result<Self, TunnelError> {
        let explain = |cause| TunnelError::of(name, cause);
        let changes = tunnel::watch().and_then(|descriptor| Changes::new(vec![descriptor]));
        let tunnel = Tunnel::open(name, mac, MTU)?;
        Ok(Self {
            readiness: sys::register(&tunnel).map_err(explain)?,
            changes: changes.map_err(explain)?,
            rehearsal: Rehearsal::NotYet,
            tunnel,
        })
    }

    /// The next frame, or `WouldBlock`.
    fn read(&self) -> io::Result<Vec<u8>> {
        // One byte more, so that the node sees and drops a frame that is too large.
        let mut frame = vec![0; ETHERNET_HEADER_BYTES + MOST_TAG_BYTES + usize::from(MTU) + 1];
        // Given two interests at once, `try_io` never reads.
        let mut read =
            |interest| (self.readiness).try_io(interest, |_| self.tunnel.read(&mut frame));
        let length = match read(Interest::READABLE) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => read(Interest::ERROR),
            result => result,
        }?;
        frame.truncate(length);
        Ok(frame)
    }
}
