"""The supplicant's part. The names are those of include/uapi/linux/nl80211.h."""

import errno
import socket
import struct
import time

from usb.netlink import Attributes, Family, pack

from .network import MLD_ADDRESS, SSID, Link

CMD_GET_INTERFACE = 5
CMD_AUTHENTICATE = 37
CMD_ASSOCIATE = 38

ATTR_IFINDEX = 3
ATTR_MAC = 6
ATTR_WIPHY_FREQ = 38
ATTR_SSID = 52
ATTR_AUTH_TYPE = 53
ATTR_MLO_LINKS = 312
ATTR_MLO_LINK_ID = 313
ATTR_MLD_ADDR = 314

AUTHTYPE_OPEN_SYSTEM = 0
NLA_F_NESTED = 1 << 15

U32 = struct.Struct("=I")
RETRY_SECONDS = 0.1


def connect(interface: str, links: list[Link]) -> None:
    """Returns once the kernel has begun to associate."""
    nl80211 = Family("nl80211")
    subject = {ATTR_IFINDEX: U32.pack(socket.if_nametoindex(interface))}
    network = subject | {ATTR_SSID: SSID, ATTR_MLD_ADDR: MLD_ADDRESS}

    def request(command: int, attributes: Attributes) -> None:
        nl80211.send(command, network | attributes)
        # Success is silent, so a question follows. A refusal comes before its answer.
        nl80211.send(CMD_GET_INTERFACE, subject)
        try:
            nl80211.receive()
        except OSError:
            nl80211.receive()
            raise

    request(CMD_AUTHENTICATE, _name(links[0]) | {ATTR_AUTH_TYPE: U32.pack(AUTHTYPE_OPEN_SYSTEM)})
    wanted = pack({NLA_F_NESTED | (link.id + 1): pack(_name(link)) for link in links})
    association = {ATTR_MLO_LINK_ID: bytes([links[0].id]), NLA_F_NESTED | ATTR_MLO_LINKS: wanted}
    while True:
        try:
            return request(CMD_ASSOCIATE, association)
        except OSError as refusal:
            # mac80211 is busy until the authentication is answered or it gives up.
            if refusal.errno != errno.EBUSY:
                raise
        time.sleep(RETRY_SECONDS)


def _name(link: Link) -> Attributes:
    return {
        ATTR_MLO_LINK_ID: bytes([link.id]),
        ATTR_MAC: link.bssid,
        ATTR_WIPHY_FREQ: U32.pack(link.mhz),
    }
