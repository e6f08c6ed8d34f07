"""What a sensor is told when it is deployed: its own site, and the scenario's public settings."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from peconet_node.geometry.field import Field

US_PER_S = 1_000_000
PJ_PER_J = 10**12
MOST_ENERGY_J = 1e6  # Energy is counted in picojoules, which must fit msgpack's 64 bits.


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of a scenario file."""


def about(text: str, **bounds: Any) -> Meta:
    """Describe a scenario key. The scenario reference is generated from these."""
    return Meta(description=text, **bounds)


class EnergySettings(Section, frozen=True, kw_only=True):
    threshold_j: Annotated[
        float, about("A sensor with less at a period's start takes no part.", ge=0)
    ] = 36.0
    listen_mw: Annotated[float, about("Power while listening.", ge=0, le=1e6)] = 20.05
    active_mw: Annotated[float, about("Power while sensing.", gt=0, le=1e6)] = 9.72
    sleep_mw: Annotated[float, about("Power while asleep.", ge=0, le=1e6)] = 0.02
    compute_mw: Annotated[float, about("Power while computing.", ge=0, le=1e6)] = 26.83
    com_mj_per_bit: Annotated[float, about("Energy for a bit sent or received.", ge=0, le=1e6)] = (
        0.2575
    )


class ClockSettings(Section, frozen=True, kw_only=True):
    period_s: Annotated[float, about("Length of a period.", ge=1, le=1e7)] = 3600.0
    info_s: Annotated[
        float, about("Length of the INFO exchange that opens a period.", ge=0.001)
    ] = 0.5
    cpu: Annotated[
        Literal["measured", "counted", "free"],
        about("What computing costs: real CPU time, a fixed function of the work, or nothing."),
    ] = "measured"
    host_mips: Annotated[float, about("Speed of one core of the host.", gt=0, le=1e9)] = 17665.0
    node_mips: Annotated[float, about("Speed of a sensor's processor.", ge=1e-3)] = 6.0


class Site(Struct, frozen=True):
    """One deployed sensor: a row of sensors.csv."""

    id: int
    name: str
    x_m: float
    y_m: float
    subregion: int
    energy_j: float
    sensing_range_m: float


class World(Struct, frozen=True, kw_only=True):
    """What every sensor knows. It says nothing of where the others are."""

    seed: int
    field: Field
    sensor_count: int
    sensing_range_m: tuple[float, float]  # The shortest and the longest.
    radio_range_m: float
    bit_rate_bps: float
    energy: EnergySettings
    clock: ClockSettings
    protocol: str
    params: dict[str, Any]
