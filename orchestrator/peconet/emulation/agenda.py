"""What is due in the current period, by virtual time."""

import heapq

from peconet.emulation.radio import Transmission


class Instant:
    """A wake or a resumption counts only if the sensor still expects it when it comes."""

    __slots__ = ("arrivals", "resumes", "wakes")

    def __init__(self) -> None:
        self.arrivals: list[Transmission] = []
        self.resumes: list[int] = []
        self.wakes: list[int] = []


class Agenda:
    def __init__(self, end_us: int) -> None:
        self._times_us = [end_us]
        self._instants = {end_us: Instant()}  # Whatever falls after the end never happens.

    @property
    def next_us(self) -> int:
        return self._times_us[0]

    def at(self, time_us: int) -> Instant:
        instant = self._instants.get(time_us)
        if instant is None:
            instant = self._instants[time_us] = Instant()
            heapq.heappush(self._times_us, time_us)
        return instant

    def take(self, time_us: int) -> Instant:
        if time_us != self._times_us[0]:
            return Instant()
        return self._instants.pop(heapq.heappop(self._times_us))
