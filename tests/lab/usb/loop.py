"""The event loop. asyncio would take the guest seconds to import, and rounds waits up to 1 ms."""

import heapq
import itertools
import select
import time
from collections.abc import Callable

Action = Callable[[], None]


class Loop:
    """Calls actions when a file can be read or a time has come. Times are `time.monotonic`'s."""

    def __init__(self) -> None:
        self._readers: dict[int, Action] = {}
        self._timers: list[tuple[float, int, Action]] = []
        self._tie_breaker = itertools.count()

    def watch(self, descriptor: int, action: Action) -> None:
        self._readers[descriptor] = action

    def unwatch(self, descriptor: int) -> None:
        del self._readers[descriptor]

    def call_at(self, when: float, action: Action) -> None:
        heapq.heappush(self._timers, (when, next(self._tie_breaker), action))

    def run(self) -> None:
        while True:
            timeout = max(0.0, self._timers[0][0] - time.monotonic()) if self._timers else None
            readable, _, _ = select.select(self._readers, [], [], timeout)
            while self._timers and self._timers[0][0] <= time.monotonic():
                _, _, action = heapq.heappop(self._timers)
                action()
            for descriptor in readable:
                self._readers[descriptor]()
