"""`peconet report`: the page and the figures, from a folder's files alone."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from peconet.report.page import FIGURES
from peconet.report.run_page import write_report
from peconet.runs.folder import RunFolder
from peconet_broker.errors import BadInputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's or a sweep's folder.")],
    period: Annotated[
        list[int] | None,
        typer.Option(metavar="N", help="Draw a run's field in this period, not the first."),
    ] = None,
) -> None:
    """Write report.html again, and the figures as SVG, PDF and PNG into DIR/figures.

    Example: peconet report runs/first --period 40
    """
    if (folder / "sweep.json").is_file():
        if period:
            raise BadInputError(f"{folder} is a sweep, which has no one field: drop --period")
        from peconet.sweeps.report import write_sweep_report

        print(f"Report: {write_sweep_report(folder, figures=True)}")
    else:
        run = RunFolder(folder)
        last = len(run.periods)
        for number in period or ():
            if not 1 <= number <= last:
                fix = f"choose from 1 to {last}" if last else "drop it, since no period has ended"
                raise BadInputError(f"the run has no period {number} for --period: {fix}")
        print(f"Report: {write_report(run)}", flush=True)
        if not last:
            print("No period has ended, so there are no figures.", file=sys.stderr)
            return
        from peconet.report.figures import write_figures  # matplotlib is slow to import.

        write_figures(run, set(period or [1]))
    print(f"Figures: {folder / FIGURES}")
