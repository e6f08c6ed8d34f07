"""Every key of a scenario. The defaults are the paper's setting."""

from typing import Annotated, Any

from msgspec import Meta, field

from peconet.scenario.faults import Fault
from peconet_node.world import MOST_ENERGY_J, ClockSettings, EnergySettings, Section, about

MOST_PERIODS = 1_000_000
SHORTEST_M, LONGEST_M = 1e-3, 1e7

Length = Annotated[float, Meta(ge=SHORTEST_M, le=LONGEST_M)]
# Bounds inside this union crash msgspec 0.23's garbage collection, so they are checked by hand.
Span = float | tuple[float, float]
Count = Annotated[int, Meta(ge=1)]


class FieldSettings(Section, frozen=True, kw_only=True):
    width_m: Annotated[Length | None, about("50, or the layout's.")] = None
    height_m: Annotated[Length | None, about("25, or the layout's.")] = None
    origin_m: Annotated[
        tuple[float, float] | None, about("The corner with least x and y: [0, 0], or the layout's.")
    ] = None
    subregions: Annotated[
        tuple[Count, Count] | None, about("Columns and rows: [4, 4], or chosen for the layout.")
    ] = None
    grid_step_m: Annotated[
        Length | None, about("Spacing of the points at which coverage is measured: 1.")
    ] = None


class SensorSettings(Section, frozen=True, kw_only=True):
    count: Annotated[Count | None, about("200, or the layout's.")] = None
    layout: Annotated[str | None, about("A file of positions, relative to the scenario.")] = None
    energy_j: Annotated[Span, about("Initial energy, or a range to draw it from.")] = (500.0, 700.0)
    sensing_range_m: Annotated[Span, about("Sensing range, or a range to draw it from.")] = 5.0
    radio_range_m: Annotated[Length, about("The length of one radio hop.")] = 10.0

    def __post_init__(self) -> None:
        _check_span("energy_j", self.energy_j, 0, MOST_ENERGY_J)
        _check_span("sensing_range_m", self.sensing_range_m, SHORTEST_M, LONGEST_M)


def _check_span(key: str, span: Span, lowest: float, highest: float) -> None:
    least, greatest = span if isinstance(span, tuple) else (span, span)
    if not lowest <= least <= greatest <= highest:
        raise ValueError(
            f"{key} must be from {lowest:g} to {highest:g}, or such a [least, greatest]"
        )


class RadioSettings(Section, frozen=True, kw_only=True):
    loss: Annotated[float, about("The chance that a receiver misses a frame.", ge=0, le=1)] = 0.0
    bit_rate_bps: Annotated[float, about("Sets a frame's time in the air.", ge=1)] = 250_000.0


class StopSettings(Section, frozen=True, kw_only=True):
    coverage_pct: Annotated[
        float, about("Stop after the first period below this coverage.", gt=0, le=100)
    ] = 50.0
    periods: Annotated[
        Annotated[int, Meta(ge=1, le=MOST_PERIODS)] | None,
        about("Run exactly this many periods instead."),
    ] = None


class Bounds(Section, frozen=True, kw_only=True):
    min: float | None = None
    max: float | None = None

    def __post_init__(self) -> None:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both, as in { min = 80 }")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min must not be above max")


class Scenario(Section, frozen=True, kw_only=True):
    seed: Annotated[int, about("Fixes the deployment and all chance.", ge=0, le=2**63 - 1)] = 1
    sensors: SensorSettings = SensorSettings()
    # `name`, and that protocol's own keys. After loading, all of them are present.
    protocol: dict[str, Any] = field(default_factory=dict)
    clock: ClockSettings = ClockSettings()
    radio: RadioSettings = RadioSettings()
    energy: EnergySettings = EnergySettings()
    stop: StopSettings = StopSettings()
    expect: dict[str, Bounds] = field(default_factory=dict)
    fault: tuple[Fault, ...] = ()
    field: FieldSettings = FieldSettings()

    def __post_init__(self) -> None:
        if self.clock.info_s >= self.clock.period_s / 4:
            raise ValueError("clock.info_s must be less than a quarter of clock.period_s")
