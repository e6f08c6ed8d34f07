"""`peconet bound`: the lifetime that no protocol can exceed."""

import sys
from typing import Annotated

import typer

from peconet.bound import upper_bound
from peconet.cli import options as o
from peconet.deployment.deploy import deploy
from peconet.scenario.schema import MOST_PERIODS


def command(
    scenario: o.ScenarioFile = None,
    target: Annotated[
        list[float] | None,
        typer.Option(metavar="PCT", help="A coverage target; repeatable. By default, 95 and 50."),
    ] = None,
    nodes: o.Nodes = None,
    seed: o.Seed = None,
    layout: o.Layout = None,
    settings: o.Settings = None,
) -> None:
    """Print the most periods for which any protocol could keep coverage at a target.

    The bound counts only the energy of active sensors, and ignores faults.

    Example: peconet bound --nodes 200 --seed 7 --target 95
    """
    deployment = deploy(o.scenario_from(scenario, settings, nodes=nodes, seed=seed, layout=layout))
    bounds = {pct: upper_bound(deployment, pct) for pct in target or (95.0, 50.0)}
    for notice in deployment.notices:
        print(notice, file=sys.stderr)
    for pct, periods in bounds.items():
        remark = " (the longest run: energy sets no lower limit)" if periods == MOST_PERIODS else ""
        print(f"Lifetime {pct:.10g}: at most {periods} period{'' if periods == 1 else 's'}{remark}")
