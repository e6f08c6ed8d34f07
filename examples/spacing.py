"""A protocol of one's own: wake in order of energy, and sleep if a sensor nearby woke first.

peconet run --protocol examples/spacing.py:Spacing --set protocol.spacing_m=4
"""

import math

import peconet


class SpacingParams(peconet.Params, frozen=True):
    spacing_m: float = 5.0  # Active sensors keep at least this far apart.
    window_s: float = 10.0  # All have decided by then.

    def __post_init__(self) -> None:
        if self.spacing_m < 0 or self.window_s <= 0:
            raise ValueError("spacing_m must be 0 or more, and window_s above 0")


class Spacing(peconet.Protocol[SpacingParams]):
    name = "spacing"
    Params = SpacingParams
    kinds = ("awake",)
    crosses_borders = True  # It talks by radio range, not by subregion.

    def __init__(self, mote: peconet.Mote, params: SpacingParams) -> None:
        super().__init__(mote, params)
        self.full_j = 0.0  # What is kept on `self` lasts from period to period.

    async def run_period(self) -> None:
        mote, params = self.mote, self.params
        self.full_j = max(self.full_j, mote.energy_j)
        used = 1 - mote.energy_j / self.full_j
        turn_s = params.window_s * (0.9 * used + 0.1 * mote.random("turn"))

        while mote.now_s < turn_s:
            for frame in await mote.listen(turn_s, wake_on=("awake",)):
                if math.dist(frame.body, (mote.x_m, mote.y_m)) < params.spacing_m:
                    return await mote.sleep()

        mote.send("awake", (mote.x_m, mote.y_m), bits=64, reach="radio")
        return await mote.sense()
