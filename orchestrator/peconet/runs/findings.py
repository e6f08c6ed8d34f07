"""What the protocol did under faults. These are results, not errors of the emulator."""

from collections import Counter
from collections.abc import Sequence

from peconet.deployment.deploy import Deployment
from peconet.emulation.record import FaultEvent, Trace


class Findings:
    def __init__(self, deployment: Deployment) -> None:
        self._subregions = [site.subregion for site in deployment.sites]
        self._notes: Counter[str] = Counter()
        self._two_leaders = 0

    def add(
        self,
        coverage_pct: float,
        states: Sequence[str],
        leaders: Sequence[int],
        events: Sequence[FaultEvent],
        trace: Trace,
    ) -> None:
        standing = Counter(self._subregions[k] for k in leaders if states[k] != "down")
        self._two_leaders += sum(count > 1 for count in standing.values())
        self._notes.update(name for _, name, _ in trace.notes)

    def values(self) -> dict[str, float | None]:
        return {"two_leaders": self._two_leaders, "no_decision": self._notes["no-decision"]}
