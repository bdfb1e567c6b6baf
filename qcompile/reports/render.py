"""Templates to text. Every value is escaped, and has its control characters spelt out."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from qcompile.phrases import amount, counted, duration, rate, spoken
from qcompile.reports import wording
from qcompile.version import __version__


@dataclass(frozen=True)
class Table:
    """The first cell of each row is its heading."""

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(version=__version__, **values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("qcompile.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_as_text,
    )
    filters = (duration, rate, amount, counted, spoken)
    environment.filters |= {each.__name__: each for each in filters}
    return environment


def _as_text(value: Any) -> Any:
    if isinstance(value, float):
        return f"{round(value, 2):g}"
    is_raw = isinstance(value, str) and not isinstance(value, Markup)
    return wording.plain_text(value) if is_raw else value
