"""What `run` and `replay` do once the periods are over: results, checks and the report."""

from pathlib import Path

from peconet.runs.folder import RunFolder
from peconet.runs.metrics import LEVELS_PCT, PARTS
from peconet.runs.results import Results, results_of


def conclude(out: Path) -> int:
    """Returns the exit status."""
    folder = RunFolder(out)
    _print_results(results_of(folder))
    print(f"Run folder: {out}", flush=True)
    return 0


def _print_results(results: Results) -> None:
    summary = results.summary
    print(
        f"{summary['protocol']}, {summary['sensors']} sensors, seed {summary['seed']}, "
        f"CPU cost {summary['cpu']}: {summary['periods']} periods\n"
    )
    print("Coverage   Lifetime   Connected   Periods at or above   Energy a period")
    for pct in LEVELS_PCT:
        more = "+" if pct in summary["lifetimes_not_reached"] else " "
        energy_j = summary[f"energy_per_period_{pct}_j"]
        print(
            f"{pct:>6} % {summary[f'lifetime_{pct}']:>10}{more}"
            f"{summary[f'connected_lifetime_{pct}']:>11} {summary[f'periods_at_{pct}']:>21} "
            f"{'-' if energy_j is None else f'{energy_j:.1f} J':>17}"
        )
    if summary["lifetimes_not_reached"]:
        print("+ The run ended before coverage fell below this level.")
    parts = [*PARTS, *["drained"] * bool(summary["drained_j"])]
    print("\nEnergy: " + ", ".join(f"{part} {summary[f'{part}_j']:.1f} J" for part in parts))
