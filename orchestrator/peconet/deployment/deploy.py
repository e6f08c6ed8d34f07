"""Turns a scenario into sensors on a field."""

import random
from dataclasses import dataclass

from msgspec.structs import replace

from peconet.scenario.schema import FieldSettings, Scenario
from peconet_broker.errors import BadInputError
from peconet_node.geometry.field import Field
from peconet_node.registry import protocol_named
from peconet_node.world import Site, World


@dataclass(frozen=True)
class Deployment:
    scenario: Scenario  # With every key of [field], and sensors.count, filled in.
    sites: tuple[Site, ...]  # In order of id, from 0.
    notices: tuple[str, ...] = ()  # What was chosen for the user, and warnings.

    @property
    def field(self) -> Field:
        return field_of(self.scenario.field)

    def world(self) -> World:
        scenario = self.scenario
        params = dict(scenario.protocol)
        ranges_m = [site.sensing_range_m for site in self.sites]
        return World(
            seed=scenario.seed,
            field=self.field,
            sensor_count=len(self.sites),
            sensing_range_m=(min(ranges_m), max(ranges_m)),
            radio_range_m=scenario.sensors.radio_range_m,
            bit_rate_bps=scenario.radio.bit_rate_bps,
            energy=scenario.energy,
            clock=scenario.clock,
            protocol=params.pop("name"),
            params=params,
        )


def field_of(resolved: FieldSettings) -> Field:
    origin_m, subregions, step_m = resolved.origin_m, resolved.subregions, resolved.grid_step_m
    if not (origin_m and resolved.width_m and resolved.height_m and subregions and step_m):
        raise BadInputError("the saved scenario lacks some keys of [field]")
    return Field(origin_m, resolved.width_m, resolved.height_m, *subregions, step_m)


def deploy(scenario: Scenario) -> Deployment:
    given, sensors = scenario.field, scenario.sensors
    resolved = FieldSettings(
        width_m=given.width_m or 50.0,
        height_m=given.height_m or 25.0,
        origin_m=given.origin_m or (0.0, 0.0),
        subregions=given.subregions or (4, 4),
        grid_step_m=given.grid_step_m or 1.0,
    )
    field, count = field_of(resolved), sensors.count or 200
    places = random.Random(f"{scenario.seed}:position")
    energies = _drawn(sensors.energy_j, count, f"{scenario.seed}:energy")
    ranges = _drawn(sensors.sensing_range_m, count, f"{scenario.seed}:range")
    sites = []
    for k in range(count):
        x_m = round(field.origin_m[0] + places.random() * field.width_m, 6)
        y_m = round(field.origin_m[1] + places.random() * field.height_m, 6)
        sites.append(
            Site(k, str(k), x_m, y_m, field.subregion_at(x_m, y_m), energies[k], ranges[k])
        )
    name = scenario.protocol["name"]
    if min(ranges) != max(ranges) and not protocol_named(name).unequal_ranges:
        raise BadInputError(f"{name} needs sensors with one sensing range: set a single number")
    scenario = replace(scenario, field=resolved, sensors=replace(sensors, count=count))
    return Deployment(scenario, tuple(sites))


def _drawn(setting: float | tuple[float, float], count: int, key: str) -> list[float]:
    least, most = setting if isinstance(setting, tuple) else (setting, setting)
    draws = random.Random(key)
    return [round(least + draws.random() * (most - least), 6) for _ in range(count)]
