"""Reads a scenario from a file or a mapping, applies overrides, and saves it."""

import copy
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from peconet.scenario.schema import Scenario
from peconet.scenario.validate import validated
from peconet.text import read_text
from peconet_broker.errors import BadInputError
from peconet_broker.topics import checked_level
from peconet_node.registry import load_protocol, protocol_named

Source = str | PathLike[str] | Mapping[str, Any] | Scenario | None

MOST_SCENARIO_BYTES = 4 << 20


def load_scenario(
    source: Source = None, settings: Mapping[str, Any] | None = None, protocol: str | None = None
) -> Scenario:
    """`settings` holds dotted keys. `protocol` is a name or FILE.py:CLASS, and wins over both."""
    data = _plain(source)
    settings = dict(settings or {})
    if protocol is not None:
        settings["protocol.name"] = load_protocol(protocol)
    if "protocol.name" in settings:
        _switch_protocol(data, settings["protocol.name"])
    for key, value in settings.items():
        _put(data, key, value)
    scenario = validated(data, Scenario)
    keys = dict(scenario.protocol)
    name = _protocol_name(keys.pop("name", "peco"))
    params = validated(keys, protocol_named(name).Params, "protocol")
    return msgspec.structs.replace(scenario, protocol={"name": name, **to_plain(params)})


def parse_setting(text: str) -> tuple[str, Any]:
    """Read KEY=VALUE. The value is TOML, or else plain text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise BadInputError(f"write a setting as KEY=VALUE, such as radio.loss=0.1, not {text!r}")
    try:
        parsed = tomllib.loads(f"value = {value}")
    except (ValueError, RecursionError):
        return key.strip(), value.strip()
    return key.strip(), parsed["value"] if len(parsed) == 1 else value.strip()


def to_toml(scenario: Scenario) -> str:
    return tomli_w.dumps({key: value for key, value in to_plain(scenario).items() if value != []})


def to_plain(table: object) -> Any:
    """Dicts, lists and numbers, without the keys that are unset."""
    plain = msgspec.to_builtins(table)
    if isinstance(plain, dict):
        return {key: to_plain(value) for key, value in plain.items() if value is not None}
    return [to_plain(item) for item in plain] if isinstance(plain, list | tuple) else plain


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, "scenario", MOST_SCENARIO_BYTES))
    except ValueError as error:
        raise BadInputError(f"{path} is not valid TOML: {error}") from None
    except RecursionError:
        raise BadInputError(f"{path} is nested too deeply for a scenario: flatten it") from None


def _plain(source: Source) -> dict[str, Any]:
    if source is None:
        return {}
    if isinstance(source, Scenario):
        return dict(to_plain(source))
    if isinstance(source, Mapping):
        return copy.deepcopy(dict(source))
    path = Path(source)
    data = read_toml(path)
    sensors = data.get("sensors")
    if isinstance(sensors, dict) and isinstance(sensors.get("layout"), str):
        sensors["layout"] = str(path.parent / sensors["layout"])
    return data


def _protocol_name(name: object) -> str:
    if not isinstance(name, str) or name.endswith(".py") or ".py:" in name:
        raise BadInputError(
            "protocol.name must be a name, such as peco. A scenario never loads code: "
            "give your own protocol as --protocol FILE.py:CLASS"
        )
    return checked_level(name, "protocol.name")


def _switch_protocol(data: dict[str, Any], name: object) -> None:
    """Drop the keys that only the replaced protocol takes, so that one file can serve for all."""
    keys = data.get("protocol")
    if not isinstance(keys, dict) or (old := _protocol_name(keys.get("name", "peco"))) == name:
        return
    kept = protocol_named(_protocol_name(name)).Params.__struct_fields__
    try:
        replaced = protocol_named(old).Params.__struct_fields__
    except BadInputError:
        replaced = tuple(keys)
    data["protocol"] = {k: value for k, value in keys.items() if k in kept or k not in replaced}


def _put(data: dict[str, Any], dotted: str, value: object) -> None:
    *tables, last = dotted.split(".")
    for table in tables:
        data = data.setdefault(table, {})
        if not isinstance(data, dict):
            raise BadInputError(f"cannot set {dotted}: {table} is not a table, so set it whole")
    data[last] = copy.deepcopy(value)
