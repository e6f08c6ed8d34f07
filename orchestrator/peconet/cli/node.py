"""`peconet node`: one sensor's process, for the external engine."""

from typing import Annotated

import typer

from peconet.cli.hosting import Broker, CaFile, PasswordFile, Pool, seconds_option
from peconet_broker.address import parse_address
from peconet_broker.errors import BadInputError
from peconet_broker.topics import DEFAULT_POOL, checked_level
from peconet_node.process.node import run_node
from peconet_node.registry import load_protocol


def command(
    broker: Broker = None,
    password_file: PasswordFile = None,
    ca_file: CaFile = None,
    pool: Pool = DEFAULT_POOL,
    protocol: Annotated[
        str | None, typer.Option(metavar="FILE.py:CLASS", help="Load a protocol of your own.")
    ] = None,
    patience: Annotated[float, seconds_option("Give up after hearing no run for this long.")] = 600,
) -> None:
    """Be one sensor of a run that uses --engine external.

    It may start before the broker and the run. It waits as a spare until it is handed a sensor, and
    exits when that sensor is out or the run ends.

    Example: peconet node --broker mqtt://localhost:1883
    """
    if broker is None:
        raise BadInputError("a node needs the run's broker: add --broker mqtt://HOST:PORT")
    address = parse_address(broker, password_file, ca_file)
    if protocol:
        load_protocol(protocol)
    run_node(address, checked_level(pool, "the pool"), patience)
