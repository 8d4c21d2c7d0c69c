"""What a USB device is to its host. Tables and sections are those of the USB 2.0 specification."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

# Table 9-2.
DIRECTION_IN = 0x80
REQUEST_TYPE_MASK = 0x60
TYPE_VENDOR = 0x40
# Table 9-4.
GET_STATUS = 0
GET_DESCRIPTOR = 6
# Table 9-5.
DEVICE = 1
CONFIGURATION = 2
INTERFACE = 4
ENDPOINT = 5

USB_2_0 = 0x0200
VENDOR_SPECIFIC = 0xFF
BUS_POWERED = 0x80
MAX_POWER_500_MA = 250
BULK = 2
CONTROL_PACKET_BYTES = 64
BULK_PACKET_BYTES = 512
NO_STRING = 0


class Stall(Exception):
    """The device refuses a control request."""


class Silence(Exception):
    """The device never answers one."""


class Setup(NamedTuple):
    """A control request, as in table 9-2."""

    request_type: int
    request: int
    value: int
    offset: int  # wIndex, for which a tuple has no room: `index` is one of its methods.
    length: int

    @property
    def reads(self) -> bool:
        return bool(self.request_type & DIRECTION_IN)


class Identity(NamedTuple):
    """A high-speed device with one vendor-specific interface, whose endpoints are all bulk."""

    vendor: int
    product: int
    subclass: int
    protocol: int
    endpoints: tuple[int, ...]
    # With 0, it is left to the interface.
    device_class: int = 0

    def device_descriptor(self) -> bytes:
        """Table 9-8."""
        usb = struct.pack("<HB2xB", USB_2_0, self.device_class, CONTROL_PACKET_BYTES)
        ids = struct.pack("<HH2x", self.vendor, self.product)
        configurations = 1
        return _descriptor(DEVICE, usb + ids + bytes([NO_STRING] * 3 + [configurations]))

    def configuration_descriptor(self) -> bytes:
        """Table 9-10, and after it tables 9-12 and 9-13."""
        kind = (VENDOR_SPECIFIC, self.subclass, self.protocol)
        rest = _descriptor(INTERFACE, struct.pack("<2x5B", len(self.endpoints), *kind, NO_STRING))
        for address in self.endpoints:
            rest += _descriptor(ENDPOINT, struct.pack("<BBHx", address, BULK, BULK_PACKET_BYTES))
        interfaces = number = 1
        head = bytes([interfaces, number, NO_STRING, BUS_POWERED, MAX_POWER_500_MA])
        total = len(_descriptor(CONFIGURATION, bytes(2) + head)) + len(rest)
        return _descriptor(CONFIGURATION, struct.pack("<H", total) + head) + rest


def _descriptor(kind: int, body: bytes) -> bytes:
    return bytes([2 + len(body), kind]) + body


class Device(ABC):
    """A model of an adapter.

    A bulk transfer for which the device is not ready stays with the host, which tries it again
    after the device has called `wake`.
    """

    identity: Identity
    wake: Callable[[], None]

    def control(self, setup: Setup, data: bytes) -> bytes:
        """Answers a request on endpoint 0, or raises `Stall`."""
        if setup.request_type & REQUEST_TYPE_MASK:
            return self.vendor_request(setup, data)
        if setup.request == GET_STATUS:
            return bytes(2)
        if setup.request != GET_DESCRIPTOR:
            return b""
        kind = setup.value >> 8
        if kind == DEVICE:
            return self.identity.device_descriptor()
        if kind == CONFIGURATION:
            return self.identity.configuration_descriptor()
        raise Stall

    @abstractmethod
    def vendor_request(self, setup: Setup, data: bytes) -> bytes:
        """Answers a control request that is not a standard one, or raises `Stall`."""

    @abstractmethod
    def bulk_out(self, endpoint: int, data: bytes) -> bool:
        """Takes data from the host, and says whether there was room for it."""

    @abstractmethod
    def bulk_in(self, endpoint: int) -> bytes | None:
        """Gives the host a transfer, if one is ready. `endpoint` includes `DIRECTION_IN`."""

    @abstractmethod
    def unplug(self) -> None:
        """The device has lost its power, and will not be used again."""
