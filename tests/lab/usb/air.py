"""The air that all radios share.

A frame takes its airtime, and a channel carries one frame at a time. All radios are in range of
each other, and nothing collides, fades or leaks into the next channel.
"""

import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable

from .loop import Loop
from .wifi import Transmission

# How strongly every frame is heard.
SIGNAL_DBM = -50
# A radio waits this long after its own frame, which lets another in: DIFS and a mean backoff.
CONTENTION_SECONDS = 100e-6


class Air:
    def __init__(self, loop: Loop, record: Callable[[Transmission], None]) -> None:
        self.loop = loop
        self.radios: list[Radio] = []
        self._record = record
        self._free_at: defaultdict[int, float] = defaultdict(float)
        self._airtime: defaultdict[int, float] = defaultdict(float)

    def free_at(self, mhz: int) -> float:
        return self._free_at[mhz]

    def busy_seconds(self, mhz: int) -> float:
        """For how long the channel has carried frames so far."""
        return self._airtime[mhz] - max(0.0, self._free_at[mhz] - time.monotonic())

    def occupy(self, sent: Transmission, start: float) -> float:
        """Begins a frame on a free channel, and returns when it will end."""
        self._record(sent)
        self._airtime[sent.mhz] += sent.seconds
        self._free_at[sent.mhz] = start + sent.seconds
        return self._free_at[sent.mhz]


class Radio(ABC):
    """Sends its frames one by one, each when its channel is free, and hears the others'."""

    def __init__(self, air: Air) -> None:
        self.air = air
        self._sending = False
        air.radios.append(self)

    @abstractmethod
    def next_transmission(self) -> Transmission | None:
        """The oldest unsent frame as it would leave now, if one can."""

    @abstractmethod
    def handle_sent(self, acknowledged: bool) -> None:
        """That frame has left."""

    @abstractmethod
    def hear(self, sent: Transmission) -> bool:
        """Takes a frame from any channel, and says whether the radio acknowledges it."""

    def start_sending(self) -> None:
        """Call this whenever `next_transmission` may have something new."""
        if not self._sending:
            self._sending = True
            self._contend_at(time.monotonic())

    def leave_the_air(self) -> None:
        self.air.radios.remove(self)

    def _contend_at(self, when: float) -> None:
        # Each step goes by the time at which it was due, so a late loop does not slow the air.
        self.air.loop.call_at(when, lambda: self._contend(when))

    def _contend(self, now: float) -> None:
        sent = self.next_transmission() if self in self.air.radios else None
        if sent is None:
            self._sending = False
        elif now < self.air.free_at(sent.mhz):
            self._contend_at(self.air.free_at(sent.mhz))
        else:
            end = self.air.occupy(sent, now)
            self.air.loop.call_at(end, lambda: self._finish(sent, end))

    def _finish(self, sent: Transmission, now: float) -> None:
        acknowledgements = [radio.hear(sent) for radio in self.air.radios if radio is not self]
        self.handle_sent(any(acknowledgements))
        self._contend_at(now + CONTENTION_SECONDS)
