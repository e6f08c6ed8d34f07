"""What a benchmark gives back."""

from typing import NamedTuple


class Figure(NamedTuple):
    what: str
    ours: str  # With its unit.
    peer: str  # Its name and its figure, from the same run.
    result: str  # Usually a ratio, such as "4.2× faster".
    target: str = ""
    met: bool | None = None  # None if there is no target.


def table(figures: list[Figure]) -> str:
    verdicts = {True: "yes", False: "**no**", None: ""}
    rows = [("What", "peconet", "Beside", "Result", "Target", "Met"), ("---",) * 6]
    rows += [(*figure[:5], verdicts[figure.met]) for figure in figures]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
