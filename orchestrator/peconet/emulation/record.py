"""What one period leaves behind, for the run folder and for whoever watches.

Times are microseconds from the start of the run, and energies are picojoules.
"""

from typing import Any, Literal, NamedTuple

from msgspec import Struct

State = Literal["active", "sleep", "out", "down"]


class Spent(NamedTuple):
    """The five parts of the ledger, and what faults took."""

    com: int
    listen: int
    compute: int
    active: int
    sleep: int
    drained: int


class FaultEvent(Struct, frozen=True):
    """A row of faults.csv."""

    period: int
    time_us: int
    fault: int  # From 1: the scenario's in order, then the injected ones. 0 if unplanned.
    source: Literal["scenario", "injected", "unplanned"]
    kind: str
    # `frames` closes each period in which a radio fault touched any; `crash` and `restart` are
    # those of random failures.
    event: Literal["start", "end", "frames", "crash", "restart"]
    sensors: tuple[int, ...]  # Those really hit.
    frames: int = 0  # Deliveries lost, delayed or repeated.


class Trace(Struct, omit_defaults=True):
    """A line of trace.jsonl: all that a replay cannot work out for itself, and sensors' notes.

    A round is one batch of grants, counted from 0 in each period.
    """

    period: int
    cpu_ns: list[tuple[int, int, list[int]]] = []  # Round, sensor, each computation's host time.
    injected: list[dict[str, Any]] = []  # Faults added as this period began.
    lost: list[tuple[int, list[int]]] = []  # Round, and the sensors whose nodes failed in it.
    notes: list[tuple[int, str, float]] = []  # Sensor, name, value.


class Audit(Struct):
    """A line of audit.jsonl: the evidence for the emulator's invariants, in order of happening."""

    period: int
    energy_pj: list[int]  # For each sensor, at the period's end.
    spent_pj: list[Spent]  # For each sensor, in this period.
    steps: list[tuple[int, list[int]]]  # For each round: its time, and who stepped.
    sends: list[tuple[int, list[int]]]  # A time, and the sender of each frame sent then.


class Period(Struct, frozen=True, kw_only=True):
    period: int
    end_us: int
    coverage_pct: float
    active_pct: float
    alive: int  # Sensors that took part and were not stopped: `active` or `sleep`.
    connected: bool
    states: list[State]  # By sensor id.
    leaders: list[int]
    spent_pj: Spent  # By all sensors together.
    sent: dict[str, int]  # Frames, by kind.
    heard: dict[str, int]  # Deliveries, by kind.
    dropped: dict[str, int]  # Deliveries lost to `radio.loss` and to faults, by kind.
    work: list[tuple[str, int]]  # Each computation's name and host CPU time in nanoseconds.
    faults: list[FaultEvent]
    trace: Trace
    audit: Audit
