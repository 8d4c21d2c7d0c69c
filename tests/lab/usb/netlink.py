"""Generic netlink, as in include/uapi/linux/netlink.h and genetlink.h."""

import os
import socket
import struct

NETLINK_GENERIC = 16
NLMSG_ERROR = 2
NLM_F_REQUEST = 1
GENL_ID_CTRL = 16
CTRL_CMD_GETFAMILY = 3
CTRL_ATTR_FAMILY_ID = 1
CTRL_ATTR_FAMILY_NAME = 2
# include/uapi/asm-generic/socket.h.
SO_RCVBUFFORCE = 33
RECEIVE_BUFFER_BYTES = 1 << 24

# The length, the family and the flags.
HEADER = struct.Struct("=IHH8x")
COMMAND = struct.Struct("=B3x")
# The length and the type.
ATTRIBUTE = struct.Struct("=HH")
ALIGNMENT = 4

Attributes = dict[int, bytes]


def pack(attributes: Attributes) -> bytes:
    """As they are in a message, or nested in another attribute."""
    packed = b""
    for kind, value in attributes.items():
        packed += ATTRIBUTE.pack(ATTRIBUTE.size + len(value), kind) + value
        packed += bytes(-len(packed) % ALIGNMENT)
    return packed


class Family:
    """A socket for one family's commands and events."""

    def __init__(self, name: str) -> None:
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_GENERIC)
        self._socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER_BYTES)
        self._id = GENL_ID_CTRL
        self.send(CTRL_CMD_GETFAMILY, {CTRL_ATTR_FAMILY_NAME: name.encode() + b"\0"})
        _, family = self.receive()
        (self._id,) = struct.unpack("=H", family[CTRL_ATTR_FAMILY_ID])

    def fileno(self) -> int:
        return self._socket.fileno()

    def send(self, command: int, attributes: Attributes) -> None:
        """If the kernel refuses the command, a later `receive` says so."""
        body = COMMAND.pack(command) + pack(attributes)
        self._socket.send(HEADER.pack(HEADER.size + len(body), self._id, NLM_F_REQUEST) + body)

    def receive(self) -> tuple[int, Attributes]:
        """Returns the next message's command and attributes, or raises a refusal as OSError."""
        message = self._socket.recv(1 << 16)
        end, family, _ = HEADER.unpack_from(message)
        if family == NLMSG_ERROR:
            (status,) = struct.unpack_from("=i", message, HEADER.size)
            raise OSError(-status, os.strerror(-status))
        (command,) = COMMAND.unpack_from(message, HEADER.size)
        attributes = {}
        start = HEADER.size + COMMAND.size
        while start < end:
            length, kind = ATTRIBUTE.unpack_from(message, start)
            attributes[kind] = message[start + ATTRIBUTE.size : start + length]
            start += length + -length % ALIGNMENT
        return command, attributes
