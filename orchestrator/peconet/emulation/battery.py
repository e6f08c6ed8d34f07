"""A sensor's battery and its ledger, in whole picojoules so that the parts add up exactly."""

from peconet.emulation.record import Spent

COM, LISTEN, COMPUTE, ACTIVE, SLEEP, DRAINED = range(len(Spent._fields))


class Battery:
    """The steady draw is booked when it changes or when someone asks, not as time passes."""

    __slots__ = ("_part", "_spent_pj", "left_pj", "power_nw", "since_us")

    def __init__(self, charge_pj: int) -> None:
        self.left_pj = charge_pj  # As of `since_us`.
        self.power_nw = 0
        self.since_us = 0
        self._part = SLEEP
        self._spent_pj = [0] * len(Spent._fields)

    def settle(self, now_us: int) -> int:
        """Book the steady draw up to now, and return what is left."""
        if now_us != self.since_us:
            drawn_pj = min(self.left_pj, self.power_nw * (now_us - self.since_us) // 1000)
            self._spent_pj[self._part] += drawn_pj
            self.left_pj -= drawn_pj
            self.since_us = now_us
        return self.left_pj

    def draw(self, part: int, power_nw: int, now_us: int) -> None:
        self.settle(now_us)
        self._part, self.power_nw = part, power_nw

    def pay(self, part: int, cost_pj: int, now_us: int) -> bool:
        """Whether there was enough. If not, the attempt takes all that is left."""
        left_pj = self.left_pj if now_us == self.since_us else self.settle(now_us)
        if left_pj > cost_pj:
            self._spent_pj[part] += cost_pj
            self.left_pj = left_pj - cost_pj
            return True
        self._spent_pj[part] += left_pj
        self.left_pj = 0
        return 0 < left_pj == cost_pj

    def close_period(self, now_us: int) -> Spent:
        self.settle(now_us)
        spent, self._spent_pj = Spent._make(self._spent_pj), [0] * len(Spent._fields)
        return spent
