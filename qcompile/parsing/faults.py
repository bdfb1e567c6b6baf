"""Gathering all that is wrong with an input, so that it is reported at once."""

from collections.abc import Iterable, Sequence

from qcompile.errors import InputError
from qcompile.spelling import nearest

SHOWN = 12
"""The most faults that one error spells out."""


def refuse(faults: Sequence[str]) -> None:
    """Raise one error for all of `faults`, if there are any."""
    if faults:
        raise error_for(faults)


def error_for(faults: Sequence[str]) -> InputError:
    distinct = list(dict.fromkeys(faults))
    rest = [f"... and {len(distinct) - SHOWN:,} more problems."] if len(distinct) > SHOWN else []
    return InputError("\n".join([*distinct[:SHOWN], *rest]))


def quoted(value: object) -> str:
    """A value of the user's, short and safe to print."""
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and abs(value) > 10**30:
        return "a very large number"
    if not isinstance(value, str | int | float):
        return "an empty value" if value is None else f"a value of type {type(value).__name__}"
    return f'"{printable(str(value))}"'


def printable(text: str, width: int = 60) -> str:
    """`text` cut to `width`, with its control characters escaped."""
    short = text if len(text) <= width else text[: width - 3] + "..."
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in short)


def listed(names: Iterable[object], most: int = 20) -> str:
    """Names with commas between them, cut short if there are many."""
    every = [printable(str(name)) for name in names]
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" * (len(every) > most))


def suggest(word: object, choices: Iterable[str], label: str = "The choices are") -> str:
    """A sentence that offers the choice nearest to `word`, or else all of them.

    >>> suggest("levl", ["level", "name"])
    'Did you mean "level"?'
    """
    every = list(dict.fromkeys(choices))
    if isinstance(word, str) and (meant := nearest(word, every)):
        return f"Did you mean {quoted(meant)}?"
    return f"{label}: {listed(every)}."
