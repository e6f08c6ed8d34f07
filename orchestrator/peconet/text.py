"""Text as people save it, and users' text as a spreadsheet must see it."""

from pathlib import Path

from peconet_broker.errors import BadInputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def read_text(path: Path, what: str, most_bytes: int) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise BadInputError(f"cannot read the {what} {path}: {error}") from None
    if len(raw) > most_bytes:
        raise BadInputError(f"the {what} {path} is over the limit of {most_bytes >> 20} MiB")
    return raw.decode("utf-8-sig")


def inert(text: str) -> str:
    """A CSV cell that no spreadsheet runs as a formula. `typed` undoes it."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def typed(cell: str) -> str:
    return cell.removeprefix("'")
