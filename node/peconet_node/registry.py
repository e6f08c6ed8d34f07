"""Finds protocols: ours, installed ones, and one in a file that the user named.

Scenario files and the wire carry only a protocol's name. A path is taken from the command line or
the Python API alone, since loading it runs its code.
"""

import importlib
import importlib.util
import sys
from functools import cache
from pathlib import Path
from typing import Any

from peconet_broker.errors import BadInputError
from peconet_broker.topics import checked_level
from peconet_node.mote import Protocol

ENTRY_POINT_GROUP = "peconet.protocols"
BUILT_IN = {
    "peco": "peconet_node.protocols.peco:Peco",
    "dilco": "peconet_node.protocols.dilco:Dilco",
    "gaf": "peconet_node.protocols.gaf:Gaf",
    "desk": "peconet_node.protocols.desk:Desk",
    "rota": "peconet_node.protocols.rota:Rota",
}

_from_files: dict[str, tuple[str, type[Protocol[Any]]]] = {}


def load_protocol(choice: str) -> str:
    """Make `NAME` or `FILE.py:CLASS` usable in this process, and return the protocol's name."""
    if ":" not in choice and not choice.endswith(".py"):
        protocol_named(choice)
        return choice
    file, _, class_name = choice.rpartition(":")
    if not file.endswith(".py"):
        raise BadInputError(f"write a protocol of your own as FILE.py:CLASS, not {choice!r}")
    path = Path(file).absolute()
    protocol = _checked(getattr(_run_file(path), class_name, None), choice)
    if protocol.name in BUILT_IN:
        raise BadInputError(f'{choice} needs a name of its own: "{protocol.name}" is built in')
    _from_files[protocol.name] = f"{path}:{class_name}", protocol
    return protocol.name


def protocol_source(name: str) -> str:
    """What `load_protocol` needs in another process to find the same protocol."""
    return _from_files[name][0] if name in _from_files else name


def protocol_named(name: str) -> type[Protocol[Any]]:
    return _from_files[name][1] if name in _from_files else _installed(name)


@cache
def _installed(name: str) -> type[Protocol[Any]]:
    if name in BUILT_IN:
        module, _, class_name = BUILT_IN[name].partition(":")
        return _checked(getattr(importlib.import_module(module), class_name), name)
    from importlib.metadata import entry_points  # Slow to import, and seldom needed.

    offered = entry_points(group=ENTRY_POINT_GROUP)
    if name not in offered.names:
        raise BadInputError(
            f"unknown protocol {name!r}: choose from {', '.join([*BUILT_IN, *offered.names])}, "
            "or load your own with --protocol FILE.py:CLASS"
        )
    try:
        loaded = offered[name].load()
    except Exception as error:
        raise BadInputError(f"cannot load the installed protocol {name}: {error!r}") from error
    if _checked(loaded, name).name != name:
        raise BadInputError(f"the entry point {name} must match its class's name, {loaded.name}")
    return _checked(loaded, name)


def _run_file(path: Path) -> object:
    spec = importlib.util.spec_from_file_location(f"peconet_user_{path.stem}", path)
    if spec is None or spec.loader is None or not path.is_file():
        raise BadInputError(f"there is no protocol file {path}")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise BadInputError(f"cannot load {path}: {type(error).__name__}: {error}") from error
    return module


def _checked(found: object, origin: str) -> type[Protocol[Any]]:
    if not (isinstance(found, type) and issubclass(found, Protocol)):
        raise BadInputError(f"{origin} is not a subclass of peconet.Protocol")
    if not isinstance(getattr(found, "name", None), str):
        raise BadInputError(f'{origin} needs a name: add name = "..." to the class')
    checked_level(found.name, "the protocol's name")
    return found
