"""The options that say where sensors run and how to reach the broker."""

import math
from pathlib import Path
from typing import Annotated

import typer

from peconet_broker.address import PASSWORD_VARIABLE

Broker = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        help=f"mqtt://[USER@]HOST:PORT, or mqtts:// for TLS. Password: ${PASSWORD_VARIABLE}.",
    ),
]
PasswordFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Read the broker's password from this file.")
]
CaFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Trust this authority for the broker's TLS.")
]
Pool = Annotated[
    str,
    typer.Option(metavar="NAME", help="External nodes join the run that has their pool's name."),
]
EngineChoice = Annotated[str, typer.Option(metavar="NAME", help="process, memory or external.")]


def _seconds(value: float) -> float:
    if not (math.isfinite(value) and 0 <= value <= 1e7):
        raise typer.BadParameter("give a number of seconds from 0 to 10000000")
    return value


def seconds_option(text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="SECONDS", help=text, callback=_seconds)
    return option
