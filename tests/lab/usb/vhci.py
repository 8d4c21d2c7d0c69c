"""A port of vhci-hcd, the kernel's USB/IP host. See Documentation/usb/usbip_protocol.rst."""

import errno
import socket
import struct
from collections import defaultdict
from typing import NamedTuple

from .device import DIRECTION_IN, Device, Setup, Silence, Stall
from .loop import Loop

# drivers/usb/usbip/vhci_sysfs.c.
ATTACH = "/sys/devices/platform/vhci_hcd.0/attach"
USB_SPEED_HIGH = 3

USBIP_CMD_SUBMIT = 1
USBIP_CMD_UNLINK = 2
USBIP_RET_SUBMIT = 3
USBIP_RET_UNLINK = 4

# The command, its number, the direction, the endpoint, the number to unlink, the length, the setup.
REQUEST = struct.Struct(">II4xIIII12x8s")
# The reply, the command's number, the status, the length.
REPLY = struct.Struct(">II12xiI20x")
SETUP = struct.Struct("<BBHHH")


class Transfer(NamedTuple):
    number: int
    length: int
    data: bytes


class Port:
    """Plugs a device in, and carries its transfers until the kernel detaches it."""

    def __init__(self, loop: Loop, number: int, device: Device) -> None:
        self._loop = loop
        self._device = device
        self._unread = b""
        # The bulk transfers of each endpoint, oldest first, by their numbers.
        self._waiting: defaultdict[int, dict[int, Transfer]] = defaultdict(dict)
        self._socket, kernels_end = socket.socketpair()
        device.wake = self._serve_bulk
        with kernels_end, open(ATTACH, "w") as attach:
            device_id = number + 1
            attach.write(f"{number} {kernels_end.fileno()} {device_id} {USB_SPEED_HIGH}")
        loop.watch(self._socket.fileno(), self._read)

    def _read(self) -> None:
        try:
            more = self._socket.recv(1 << 16)
        except ConnectionResetError:
            more = b""
        if not more:
            self._close()
            return
        self._unread += more
        while self._take_request():
            pass
        self._serve_bulk()

    def _close(self) -> None:
        self._loop.unwatch(self._socket.fileno())
        self._socket.close()
        self._waiting.clear()
        self._device.unplug()

    def _take_request(self) -> bool:
        """Handles the next request, if all of it has come."""
        if len(self._unread) < REQUEST.size:
            return False
        command, number, inward, endpoint, target, length, setup = REQUEST.unpack_from(self._unread)
        has_data = command == USBIP_CMD_SUBMIT and not inward
        end = REQUEST.size + (length if has_data else 0)
        if len(self._unread) < end:
            return False
        transfer = Transfer(number, length, self._unread[REQUEST.size : end])
        self._unread = self._unread[end:]
        if command == USBIP_CMD_UNLINK:
            self._unlink(number, target)
        elif endpoint == 0:
            self._control(transfer, Setup(*SETUP.unpack(setup)))
        else:
            self._waiting[endpoint | (DIRECTION_IN if inward else 0)][number] = transfer
        return True

    def _unlink(self, number: int, target: int) -> None:
        status = 0
        for transfers in self._waiting.values():
            if transfers.pop(target, None):
                status = -errno.ECONNRESET
        self._send(REPLY.pack(USBIP_RET_UNLINK, number, status, 0))

    def _control(self, transfer: Transfer, setup: Setup) -> None:
        try:
            answer = self._device.control(setup, transfer.data)
        except Silence:
            return
        except Stall:
            self._send(REPLY.pack(USBIP_RET_SUBMIT, transfer.number, -errno.EPIPE, 0))
            return
        if setup.reads:
            self._complete_in(transfer, answer)
        else:
            self._complete_out(transfer)

    def _serve_bulk(self) -> None:
        # What goes out may bring an answer, and the outgoing endpoints have the lower addresses.
        for endpoint, transfers in sorted(self._waiting.items()):
            while transfers and self._try_bulk(endpoint, oldest := next(iter(transfers.values()))):
                del transfers[oldest.number]

    def _try_bulk(self, endpoint: int, transfer: Transfer) -> bool:
        if endpoint & DIRECTION_IN:
            data = self._device.bulk_in(endpoint)
            if data is None:
                return False
            self._complete_in(transfer, data)
        elif self._device.bulk_out(endpoint, transfer.data):
            self._complete_out(transfer)
        else:
            return False
        return True

    def _complete_in(self, transfer: Transfer, data: bytes) -> None:
        data = data[: transfer.length]
        self._send(REPLY.pack(USBIP_RET_SUBMIT, transfer.number, 0, len(data)) + data)

    def _complete_out(self, transfer: Transfer) -> None:
        self._send(REPLY.pack(USBIP_RET_SUBMIT, transfer.number, 0, transfer.length))

    def _send(self, reply: bytes) -> None:
        try:
            self._socket.sendall(reply)
        except BrokenPipeError:
            pass  # The device has just been unplugged, which the next read will tell.
