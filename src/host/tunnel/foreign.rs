//! What other programs have done to the tunnel, and we leave as it is.

use std::io;

use neli::consts::nl::NlmF;
use neli::consts::rtnl::{Iff, Ifla, IflaInfo, Rtm};
use neli::rtnl::Ifinfomsg;
use neli::types::Buffer;
use neli::{FromBytesWithInput, attr::Attribute};

use crate::host::ip_config::IpConfig;
use crate::host::netlink::Netlink;

const IFINFOMSG_BYTES: usize = 16;
/// These send from a MAC address of their own. A VLAN or an ipvlan has the tunnel's, and works.
const WITH_OWN_MAC: [&str; 2] = ["macvlan", "macvtap"];

/// All of it, at one moment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Foreign {
    /// The bridge or bond of which it is a port.
    pub master: Option<Upper>,
    /// One that stands on it. Those in other network namespaces do not show.
    pub macvlan: Option<Upper>,
    /// It has the flag `dynamic`, which ConnMan sets on each interface that it manages.
    pub is_dynamic: bool,
    /// Others' static addresses and default routes, in words.
    pub additions: Vec<String>,
}

/// An interface above the tunnel.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Upper {
    pub name: String,
    /// As in `ip link add type KIND`.
    pub kind: String,
}

impl Foreign {
    /// For the interface `index`, which has the `additions`.
    pub(super) fn read(route: &Netlink, index: u32, additions: &IpConfig) -> io::Result<Self> {
        let question = Buffer::from(vec![0; IFINFOMSG_BYTES]);
        let parse = |bytes: &Buffer| {
            Ifinfomsg::from_bytes_with_input(&mut io::Cursor::new(bytes), bytes.len()).ok()
        };
        let dump = route.exchange(Rtm::Getlink, NlmF::DUMP, question)?;
        let links = Vec::from_iter(dump.iter().filter_map(parse));
        let find = |index: u32| (links.iter()).find(|it| it.ifi_index().cast_unsigned() == index);
        let tunnel = find(index).ok_or(io::ErrorKind::NotFound)?;
        // With a namespace's id, the index is one of that namespace.
        let stands_on_it = |link: &&Ifinfomsg| {
            number(link, Ifla::Link) == Some(index) && number(link, Ifla::LinkNetnsid).is_none()
        };
        Ok(Self {
            master: (number(tunnel, Ifla::Master).and_then(find)).and_then(Upper::of),
            macvlan: (links.iter().filter(stands_on_it).filter_map(Upper::of))
                .find(|upper| WITH_OWN_MAC.contains(&upper.kind.as_str())),
            is_dynamic: tunnel.ifi_flags().contains(Iff::DYNAMIC),
            additions: additions.addresses_and_default_routes(),
        })
    }
}

impl Upper {
    fn of(link: &Ifinfomsg) -> Option<Self> {
        let text = |bytes: &Buffer| {
            let text = String::from_utf8_lossy(bytes.as_ref());
            text.trim_end_matches('\0').to_owned()
        };
        let attributes = link.rtattrs().get_attr_handle();
        let info = attributes.get_attribute(Ifla::Linkinfo)?;
        let info = info.get_attr_handle::<IflaInfo>().ok()?;
        Some(Self {
            name: text(attributes.get_attribute(Ifla::Ifname)?.payload()),
            kind: text(info.get_attribute(IflaInfo::Kind)?.payload()),
        })
    }
}

fn number(link: &Ifinfomsg, kind: Ifla) -> Option<u32> {
    let found = link.rtattrs().iter().find(|it| *it.rta_type() == kind)?;
    found.get_payload_as().ok()
}
