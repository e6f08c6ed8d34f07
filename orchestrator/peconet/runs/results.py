"""What a run comes to: its summary, built the same way live and from a folder."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from peconet.deployment.deploy import Deployment
from peconet.emulation.record import FaultEvent, Trace
from peconet.runs.findings import Findings
from peconet.runs.folder import RunFolder
from peconet.runs.metrics import Metrics
from peconet.runs.tables import PeriodRow


@dataclass(frozen=True)
class Results:
    folder: Path | None
    """None if the run was not kept."""
    summary: Mapping[str, Any]
    """What summary.json holds: the status, every metric and finding, and versions."""
    periods: Sequence[PeriodRow] = field(repr=False)
    """The rows of periods.csv."""

    @property
    def lifetime_95(self) -> int:
        return int(self.summary["lifetime_95"])

    @property
    def lifetime_50(self) -> int:
        return int(self.summary["lifetime_50"])


class Tally:
    def __init__(self, deployment: Deployment) -> None:
        self._metrics, self._findings = Metrics(len(deployment.sites)), Findings(deployment)

    def add(
        self,
        row: PeriodRow,
        states: Sequence[str],
        leaders: Sequence[int],
        events: Sequence[FaultEvent],
        trace: Trace,
    ) -> None:
        self._metrics.add(row)
        self._findings.add(row.coverage_pct, states, leaders, events, trace)

    def measures(self) -> dict[str, float | None]:
        """Everything that `[expect]` can name."""
        return self._metrics.values() | self._findings.values()

    def summary(self) -> dict[str, Any]:
        return {**self.measures(), "lifetimes_not_reached": self._metrics.still_running()}


def tally_of(folder: RunFolder) -> Tally:
    tally, events = Tally(folder.deployment), defaultdict(list)
    for event in folder.faults():
        events[event.period].append(event)
    for row, rows, trace in zip(folder.periods, folder.states(), folder.traces(), strict=True):
        leaders = [sensor.id for sensor in rows if sensor.leader]
        tally.add(row, [sensor.state for sensor in rows], leaders, events[row.period], trace)
    return tally


def results_of(folder: RunFolder) -> Results:
    """A run that is going on, or was killed, has saved no totals, so they are worked out."""
    summary = folder.saved_summary
    if summary.get("status") == "running":
        summary = summary | tally_of(folder).summary()
    return Results(folder.path, summary, folder.periods)
