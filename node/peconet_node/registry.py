"""Finds protocols: ours, installed ones, and one in a file that the user named.

Scenario files and the wire carry only a protocol's name. A path is taken from the command line or
the Python API alone, since loading it runs its code.
"""

import importlib
import importlib.util
import inspect
import os
import sys
import traceback
from functools import cache
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any, TypeGuard

from peconet_broker.errors import BadInputError
from peconet_broker.topics import checked_level
from peconet_node.mote import Protocol
from peconet_node.world import Section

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
    names = vars(_run_file(path))
    if class_name not in names:
        there = [k for k, found in names.items() if _is_protocol(found) and found is not Protocol]
        hint = f": choose from {', '.join(there)}" if there else ", and no other protocol"
        raise BadInputError(f"{path} has no class {class_name!r}{hint}")
    protocol = _checked(names[class_name], choice)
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


class _SourceOnly(SourceFileLoader):
    """Cached bytecode would hide an edit that kept the file's size and second of writing."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def _run_file(path: Path) -> object:
    loader = _SourceOnly(f"peconet_user_{path.stem}", str(path))
    spec = importlib.util.spec_from_loader(loader.name, loader)
    if spec is None or not os.path.isfile(path):  # noqa: PTH113 (Path's raises on a bad name.)
        raise BadInputError(f"there is no protocol file {path}")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        loader.exec_module(module)
    except (Exception, SystemExit) as error:
        stack = traceback.extract_tb(error.__traceback__)
        lines = [entry.lineno for entry in stack if entry.filename == loader.path]
        place = f"{path}:{lines[-1]}" if lines else path
        problem = f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError | ValueError) and not lines and not _is_utf8(path):
            problem = "save it as UTF-8"
        raise BadInputError(f"cannot load {place}: {problem}") from error
    return module


def _is_utf8(path: Path) -> bool:
    source = path.read_bytes()
    return b"\0" not in source and source.decode(errors="ignore").encode() == source


def _is_protocol(found: object) -> TypeGuard[type[Protocol[Any]]]:
    return isinstance(found, type) and issubclass(found, Protocol)


def _checked(found: object, origin: str) -> type[Protocol[Any]]:
    if not _is_protocol(found):
        raise BadInputError(f"{origin} is not a subclass of peconet.Protocol")
    if not isinstance(getattr(found, "name", None), str):
        raise BadInputError(f'{origin} needs a name: add name = "..." to the class')
    checked_level(found.name, "the protocol's name")
    if found.run_period is Protocol.run_period or not inspect.iscoroutinefunction(found.run_period):
        raise BadInputError(f"{origin} must define `async def run_period(self)`")
    if not (isinstance(found.Params, type) and issubclass(found.Params, Section)):
        raise BadInputError(f"the Params of {origin} must be a subclass of peconet.Params")
    if "name" in found.Params.__struct_fields__:
        raise BadInputError(f"the key `name` chooses the protocol: rename it in {origin}'s Params")
    if not (isinstance(found.kinds, tuple | list) and all(type(k) is str for k in found.kinds)):
        raise BadInputError(f'the kinds of {origin} must be a tuple of names, such as ("hello",)')
    return found
