"""The four steps of a period in PeCO and DiLCO, which differ only in the program they solve."""

from typing import Annotated, Literal, TypeVar

from peconet_node.geometry.field import Disc
from peconet_node.mote import Mote, Protocol
from peconet_node.protocols import decision, recovery
from peconet_node.protocols.decision import Decision
from peconet_node.protocols.info import ID, INFO, Info, Packets, exchange_packets, infos
from peconet_node.solver.greedy import solve_greedy
from peconet_node.solver.program import Cover, Program, members_of
from peconet_node.solver.scip import solve_exactly
from peconet_node.world import Section, about


class RoundParams(Section, frozen=True, kw_only=True):
    solver: Annotated[
        Literal["scip", "greedy"], about("SCIP finds the optimum; greedy would fit a real mote.")
    ] = "scip"
    node_limit: Annotated[
        int,
        about("SCIP settles after so many nodes, or fewer beyond 700 rows.", ge=1, le=10**9),
    ] = 1000
    deadline_share: Annotated[
        float,
        about("A sensor with no decision after this share of a period stays active.", gt=0, lt=1),
    ] = 0.25
    recovery: Annotated[
        bool, about("Ask again for a missed decision, and replace a silent leader.")
    ] = False
    retry_s: Annotated[float, about("With recovery: time between requests.", ge=0.1)] = 5.0
    takeover_s: Annotated[
        float, about("With recovery: silence after which the next in rank leads.", ge=0.1)
    ] = 120.0


P = TypeVar("P", bound=RoundParams)


class LeaderRounds(Protocol[P]):
    kinds = (INFO, decision.ACTIVE_SLEEP, recovery.ASK)
    unequal_ranges = True

    def __init__(self, mote: Mote, params: P) -> None:
        super().__init__(mote, params)
        self._neighbours = mote.deployed_neighbours
        self._known: dict[int, Disc] = {}  # Every sensor ever heard, dead or alive.
        self._out_of_range: set[int] = set()
        self._program: Program | None = None
        self._last_led: tuple[int, Decision] | None = None

    async def build_program(self, discs: tuple[Disc, ...]) -> Program:
        raise NotImplementedError

    async def run_period(self) -> None:
        mote, params = self.mote, self.params
        deadline_s = params.deadline_share * mote.world.clock.period_s

        # 1. Send INFO to the subregion, and collect the others'.
        heard = await exchange_packets(mote, self._neighbours)
        self._learn(heard)

        # 2. Elect. 3. The leader decides. 4. It tells the others, who listen until then.
        if params.recovery:
            active = await recovery.settle(
                mote, infos(heard), self._decide, deadline_s, params.retry_s, params.takeover_s
            )
        elif max(heard.values())[ID] == mote.id:
            made = await self._decide(infos(heard))
            decision.announce(mote, made)
            active = mote.id in made.active
        else:
            active = await decision.wait_for(mote, deadline_s)

        if active is None:
            mote.note("no-decision")
        await (mote.sleep() if active is False else mote.sense())

    def _learn(self, packets: Packets) -> None:
        if not packets.keys() <= self._known.keys():
            mote, heard = self.mote, infos(packets)
            radio = Disc(mote.x_m, mote.y_m, mote.world.radio_range_m)
            self._known.update({info.id: info.disc for info in heard})
            self._out_of_range |= {i.id for i in heard if not radio.holds(i.x_m, i.y_m)}
            self._program = None
        self._neighbours = len(packets) - 1 - len(self._out_of_range & packets.keys())

    async def _decide(self, heard: list[Info]) -> Decision:
        mote = self.mote
        mote.lead()
        alive = {info.id for info in heard}
        period, made = self._last_led or (None, Decision((), ()))
        if period != mote.period - 1 or {*made.active, *made.asleep} != alive:
            ids = sorted(self._known)
            if self._program is None:
                self._program = await self.build_program(tuple(self._known[k] for k in ids))
            live = sum(1 << k for k, sensor in enumerate(ids) if sensor in alive)
            cover = await self._solve(self._program, live)
            active = tuple(ids[k] for k in members_of(cover.chosen))
            made = Decision(active, tuple(sorted(alive.difference(active))))
        self._last_led = mote.period, made
        return made

    async def _solve(self, program: Program, live: int) -> Cover:
        if self.params.solver == "greedy":
            return await self.mote.compute(solve_greedy, program, live, counted_s=_counted_s)
        cover = await self.mote.compute(
            solve_exactly, program, live, self.params.node_limit, counted_s=_counted_s
        )
        if cover.gap:
            self.mote.note("solver-gap", cover.gap)
        return cover


def _counted_s(cover: Cover) -> float:
    return cover.counted_s
