//! Traffic control through rtnetlink: `u32` filters that rewrite a frame's addresses and redirect it.
//!
//! These need only sch_ingress, cls_u32, act_pedit and act_mirred, all of which a Raspberry Pi has.

use std::io;

use neli::consts::nl::NlmF;
use neli::consts::rtnl::{Rtm, Tca};
use neli::rtnl::{Tcmsg, TcmsgBuilder};

use crate::host::netlink::{Netlink, attribute};
use crate::logic::frame::MacAddress;

/// All our filters have this priority, by which they are found again. The user's come before it.
const PRIORITY: u32 = 0xf15a;

// From linux/pkt_sched.h, linux/pkt_cls.h, linux/gen_stats.h and linux/tc_act/.
const TC_H_CLSACT: u32 = 0xffff_fff1;
const CLSACT_HANDLE: u32 = 0xffff_0000;
const TCA_U32_SEL: u16 = 5;
const TCA_U32_ACT: u16 = 7;
const TC_U32_TERMINAL: u8 = 1;
const TCA_ACT_KIND: u16 = 1;
const TCA_ACT_OPTIONS: u16 = 2;
const TCA_ACT_STATS: u16 = 4;
const TCA_STATS_BASIC: u16 = 1;
const TCA_PEDIT_PARMS_EX: u16 = 4;
const TCA_PEDIT_KEYS_EX: u16 = 5;
const TCA_PEDIT_KEY_EX: u16 = 6;
const TCA_PEDIT_KEY_EX_HTYPE: u16 = 1;
const TCA_PEDIT_KEY_EX_CMD: u16 = 2;
const HDR_TYPE_ETH: u16 = 1;
const CMD_SET: u16 = 0;
const TCA_MIRRED_PARMS: u16 = 2;
const TCA_EGRESS_REDIR: u32 = 1;
const TCA_INGRESS_REDIR: u32 = 3;
const TC_ACT_PIPE: u32 = 3;
const TC_ACT_STOLEN: u32 = 4;
const NLA_F_NESTED: u16 = 0x8000;

/// Where frames leave an interface, or enter it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hook {
    Egress(u32),
    Ingress(u32),
}

/// Frames with the `pattern` get new addresses, and go on at another hook.
pub struct Filter {
    /// Bytes, each run with its offset from the end of the Ethernet header.
    pub pattern: Vec<(i32, Vec<u8>)>,
    pub destination: MacAddress,
    pub source: MacAddress,
    pub to: Hook,
}

/// Gives the interface its hooks, and returns whether it had none.
pub fn add_hooks(route: &Netlink, index: u32) -> io::Result<bool> {
    match route.request(Rtm::Newqdisc, NlmF::CREATE | NlmF::EXCL, clsact(index)?) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
        added => added.map(|_| true),
    }
}

/// Takes them away, unless someone has a filter on them.
pub fn remove_hooks(route: &Netlink, index: u32) -> io::Result<()> {
    for hook in [Hook::Egress(index), Hook::Ingress(index)] {
        if !hook.dump(route, 0)?.is_empty() {
            return Ok(());
        }
    }
    match route.request(Rtm::Delqdisc, NlmF::empty(), clsact(index)?) {
        // They are gone already. Which error says so depends on whether the interface ever had any.
        Err(error) if matches!(error.raw_os_error(), Some(libc::EINVAL | libc::ENOENT)) => Ok(()),
        removed => removed.map(drop),
    }
}

impl Hook {
    pub fn add(self, route: &Netlink, filter: &Filter) -> io::Result<()> {
        let info = PRIORITY << 16 | u32::from((libc::ETH_P_ALL as u16).to_be());
        let request = self.message(info, Some(filter.options()))?;
        route
            .request(Rtm::Newtfilter, NlmF::CREATE | NlmF::EXCL, request)
            .map(drop)
    }

    /// Removes our filters, if it has any.
    pub fn clear(self, route: &Netlink) -> io::Result<()> {
        if !self.dump(route, PRIORITY)?.is_empty() {
            route.request(
                Rtm::Deltfilter,
                NlmF::empty(),
                self.message(PRIORITY << 16, None)?,
            )?;
        }
        Ok(())
    }

    /// How many bytes each of our filters has taken.
    pub fn counts(self, route: &Netlink) -> io::Result<Vec<u64>> {
        let bytes = |filter: &Tcmsg| {
            let options = filter
                .rtattrs()
                .iter()
                .find(|it| *it.rta_type() == Tca::Options)?;
            let path = [TCA_U32_ACT, 1, TCA_ACT_STATS, TCA_STATS_BASIC];
            let basic = path
                .into_iter()
                .try_fold(options.rta_payload().as_ref(), find)?;
            Some(u64::from_ne_bytes(*basic.first_chunk()?))
        };
        Ok(self
            .dump(route, PRIORITY)?
            .iter()
            .filter_map(bytes)
            .collect())
    }

    /// The filters of one priority, or with 0, of any.
    fn dump(self, route: &Netlink, priority: u32) -> io::Result<Vec<Tcmsg>> {
        route.exchange(
            Rtm::Gettfilter,
            NlmF::DUMP,
            self.message(priority << 16, None)?,
        )
    }

    fn message(self, info: u32, options: Option<Vec<u8>>) -> io::Result<Tcmsg> {
        let (index, parent) = match self {
            Self::Ingress(index) => (index, 0xffff_fff2),
            Self::Egress(index) => (index, 0xffff_fff3),
        };
        let kind = options.as_ref().map(|_| attribute(Tca::Kind, "u32"));
        let attributes = kind
            .into_iter()
            .chain(options.map(|it| attribute(Tca::Options, it)));
        let message = TcmsgBuilder::default().rtattrs(attributes.collect::<io::Result<_>>()?);
        build(
            message.tcm_handle(0).tcm_parent(parent).tcm_info(info),
            index,
        )
    }
}

impl Filter {
    fn options(&self) -> Vec<u8> {
        let action = |order, kind: &[u8], options: &[u8]| {
            nest(
                order,
                &[put(TCA_ACT_KIND, kind), nest(TCA_ACT_OPTIONS, options)].concat(),
            )
        };
        let actions = [
            action(1, b"pedit\0", &self.pedit()),
            action(2, b"mirred\0", &self.mirred()),
        ];
        [
            put(TCA_U32_SEL, &self.selector()),
            nest(TCA_U32_ACT, &actions.concat()),
        ]
        .concat()
    }

    /// A `struct tc_u32_sel`, whose keys are aligned words with a mask.
    fn selector(&self) -> Vec<u8> {
        let mut keys = std::collections::BTreeMap::<i32, [u8; 8]>::new();
        for (start, bytes) in &self.pattern {
            for (offset, &byte) in (*start..).zip(bytes) {
                let (key, place) = (keys.entry(offset & !3).or_default(), (offset & 3) as usize);
                (key[place], key[4 + place]) = (0xff, byte);
            }
        }
        let mut selector = vec![0; 16];
        (selector[0], selector[2]) = (TC_U32_TERMINAL, keys.len() as u8);
        for (offset, mask_and_value) in keys {
            selector.extend([&mask_and_value[..], &offset.to_ne_bytes(), &[0; 4]].concat());
        }
        selector
    }

    /// A `struct tc_pedit_sel` that sets the first three words of the Ethernet header.
    fn pedit(&self) -> Vec<u8> {
        let mut selector = [common(TC_ACT_PIPE), vec![3, 0, 0, 0]].concat();
        let addresses = [self.destination.0, self.source.0].concat();
        for (offset, word) in (0_u32..).step_by(4).zip(addresses.chunks(4)) {
            selector.extend([&[0; 4], word, &offset.to_ne_bytes(), &[0; 12]].concat());
        }
        let key = [
            put(TCA_PEDIT_KEY_EX_HTYPE, &HDR_TYPE_ETH.to_ne_bytes()),
            put(TCA_PEDIT_KEY_EX_CMD, &CMD_SET.to_ne_bytes()),
        ];
        let keys = nest(TCA_PEDIT_KEY_EX, &key.concat()).repeat(3);
        [
            put(TCA_PEDIT_PARMS_EX, &selector),
            nest(TCA_PEDIT_KEYS_EX, &keys),
        ]
        .concat()
    }

    /// A `struct tc_mirred`.
    fn mirred(&self) -> Vec<u8> {
        let target = match self.to {
            Hook::Egress(index) => [TCA_EGRESS_REDIR, index],
            Hook::Ingress(index) => [TCA_INGRESS_REDIR, index],
        };
        let target = target.map(u32::to_ne_bytes).concat();
        put(TCA_MIRRED_PARMS, &[common(TC_ACT_STOLEN), target].concat())
    }
}

fn clsact(index: u32) -> io::Result<Tcmsg> {
    let kind = [attribute(Tca::Kind, "clsact")?];
    let message = TcmsgBuilder::default().rtattrs(kind.into_iter().collect());
    build(
        message
            .tcm_handle(CLSACT_HANDLE)
            .tcm_parent(TC_H_CLSACT)
            .tcm_info(0),
        index,
    )
}

fn build(message: TcmsgBuilder, index: u32) -> io::Result<Tcmsg> {
    let message = message.tcm_family(0).tcm_ifindex(index.cast_signed());
    message.build().map_err(io::Error::other)
}

/// `tc_gen`, with which every action's parameters begin.
fn common(verdict: u32) -> Vec<u8> {
    [0, 0, verdict, 0, 0].map(u32::to_ne_bytes).concat()
}

fn put(kind: u16, payload: &[u8]) -> Vec<u8> {
    let length = payload.len() as u16 + 4;
    let mut bytes = [&length.to_ne_bytes(), &kind.to_ne_bytes(), payload].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

fn nest(kind: u16, attributes: &[u8]) -> Vec<u8> {
    put(kind | NLA_F_NESTED, attributes)
}

fn find(mut attributes: &[u8], kind: u16) -> Option<&[u8]> {
    loop {
        let &[a, b, c, d] = attributes.first_chunk()?;
        let length = usize::from(u16::from_ne_bytes([a, b]));
        let payload = attributes.get(4..length)?;
        if u16::from_ne_bytes([c, d]) & !NLA_F_NESTED == kind {
            return Some(payload);
        }
        attributes = attributes.get(length.next_multiple_of(4)..)?;
    }
}

/// Takes our filters off an adapter, and its hooks if we had added them.
pub fn clear(route: &Netlink, adapter: u32, added_hooks: bool) -> io::Result<()> {
    Hook::Ingress(adapter).clear(route)?;
    match added_hooks {
        true => remove_hooks(route, adapter),
        false => Ok(()),
    }
}
