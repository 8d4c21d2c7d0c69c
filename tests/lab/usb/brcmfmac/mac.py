"""The part of the firmware that owns the radio: where it is, and what it sends and hears there."""

import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..air import Air, Radio
from ..wifi import (
    BROADCAST,
    CCK_RATES,
    HEADER_BYTES,
    OFDM_RATES,
    TRANSMITTER,
    Transmission,
    is_5ghz,
    is_for_a_group,
    mhz_of,
)
from . import events
from .guesses import Guesses

ACTION = 0xD0
SCAN_SECONDS = 1.0
JOIN_SECONDS = 1.0
# The channels that have a network.
NETWORKS = (1, 6, 44)
# A connection ends, and a join fails, if the radio is elsewhere for so long at a time.
LONGEST_ABSENCE_SECONDS = 0.6


class Tell(Protocol):
    def __call__(
        self,
        code: int,
        config: int = ...,
        status: int = ...,
        address: bytes = ...,
        data: bytes = ...,
    ) -> None: ...


class Stay(NamedTuple):
    channel: int
    since: float


class Mac(Radio):
    """It prints what a connection has to put up with, one line for each absence and each end."""

    def __init__(self, air: Air, address: bytes, guesses: Guesses, tell: Tell) -> None:
        super().__init__(air)
        self._address = address
        self._guesses = guesses
        self._tell = tell
        self.home: int | None = None
        self.saves_power = False
        self.may_power_down = True
        self._joining: int | None = None
        self._stay: Stay | None = None
        # The channel of the frame in hand or of its dwell, and the dwell in seconds.
        self._visit: tuple[int, float] | None = None
        self._unsent: Transmission | None = None
        self._free_at = 0.0
        self._left_at: float | None = None

    def channel(self) -> int | None:
        if self._visit:
            return self._visit[0]
        return self._stay.channel if self._stay else self.home

    def scan(self) -> None:
        def report() -> None:
            for channel in NETWORKS:
                data = events.scan_result(channel)
                self._tell(events.ESCAN_RESULT, status=events.STATUS_PARTIAL, data=data)
            self._tell(events.ESCAN_RESULT)

        self._later(SCAN_SECONDS, report)

    def join(self, ssid: bytes) -> None:
        def finish() -> None:
            self.home, self._joining = self._joining, None
            status = 0 if self.home else events.STATUS_NO_NETWORKS
            self._tell(events.SET_SSID, status=status, address=events.bssid(self.home or 0))

        self._joining = next((it for it in NETWORKS if events.ssid(it) == ssid), None)
        self._move()
        self._later(JOIN_SECONDS, finish)

    def disconnect(self, why: str) -> None:
        if self.home:
            self.note(f"disconnected {why}")
            self._tell(events.LINK, address=events.bssid(self.home))
        self.home = self._left_at = None

    def stay(self, channel: int, seconds: float) -> None:
        def run_out() -> None:
            if self._stay is stay:
                self.end_stay("ran out")
                self._tell(events.P2P_DISC_LISTEN_COMPLETE, events.P2P_DEVICE)

        self._stay = stay = Stay(channel, time.monotonic())
        self._move()
        self._later(seconds, run_out)

    def end_stay(self, how: str) -> None:
        if self._stay:
            length = time.monotonic() - self._stay.since
            self.note(f"stay {self._stay.channel} {length:.3f} {how}")
        self._stay = None
        self._move()

    def send(self, channel: int, dwell_seconds: float, body: bytes) -> bool:
        """Says whether it takes the frame. Like the driver, it checks no channel."""
        if self._visit or time.monotonic() < self._free_at:
            return False
        if self._guesses.drops and self.home:
            self._guesses.drops -= 1
            self.disconnect("by a fault")
        if not self._is_powered_down():
            mhz = mhz_of(channel)
            rate_kbps = (OFDM_RATES if is_5ghz(mhz) else CCK_RATES)[0]
            header = bytes([ACTION, 0, 0, 0]) + BROADCAST + self._address + BROADCAST + bytes(2)
            self._unsent = Transmission(header + body, mhz, rate_kbps, power_dbm=None)
            self._visit = (channel, dwell_seconds)
            self._move()
            self.start_sending()
        return True

    def next_transmission(self) -> Transmission | None:
        return self._unsent

    def handle_sent(self, acknowledged: bool) -> None:
        def leave() -> None:
            self._visit = None
            self._free_at = time.monotonic() + self._guesses.busy_ms / 1000
            self._move()

        self._unsent = None
        self._tell(events.ACTION_FRAME_COMPLETE)
        self._later(self._visit[1] if self._visit else 0, leave)

    def hear(self, sent: Transmission) -> bool:
        channel, config = self.channel(), self._listener()
        is_for_us = sent.frame[0] == ACTION and is_for_a_group(sent.frame)
        if channel and mhz_of(channel) == sent.mhz and config is not None and is_for_us:
            data = events.action_frame(channel, sent.frame[HEADER_BYTES:])
            self._tell(events.ACTION_FRAME_RX, config, address=sent.frame[TRANSMITTER], data=data)
        return False

    def _listener(self) -> int | None:
        """Which interface is given a frame that comes now, if any."""
        if self._is_powered_down():
            return None
        if self._stay and self._guesses.hears_in_stays:
            return events.P2P_DEVICE
        if self._visit and self._visit[1] or not self._stay and not self.saves_power:
            return events.STATION
        return None

    def _is_powered_down(self) -> bool:
        return bool(self._guesses.powers_down and self.may_power_down and not self.home)

    def _move(self) -> None:
        """Call this whenever the radio may have left its network, or come back."""
        network, now = self.home or self._joining, time.monotonic()
        if network and self.channel() not in (network, None):
            self._left_at = self._left_at or now
        elif self._left_at:
            absence, self._left_at = now - self._left_at, None
            self.note(f"absent {absence:.3f}" if self.home else f"disturbed a join {absence:.3f}")
            if absence > LONGEST_ABSENCE_SECONDS:
                self._joining = None
                self.disconnect("by an absence")

    def _later(self, seconds: float, action: Callable[[], None]) -> None:
        self.air.loop.call_at(time.monotonic() + seconds, action)

    def note(self, what: str) -> None:
        print(f"{time.time():.3f} wlan{self._address[-1]} {what}", flush=True)
