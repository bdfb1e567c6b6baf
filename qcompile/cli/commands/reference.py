"""`qcompile reference`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import qcompile
from qcompile.cli import options
from qcompile.cli.console import live, number, present, print_parts, say, table

if TYPE_CHECKING:
    from qcompile.results import ClassicalValue, Reference


def reference(
    spec: options.Spec,
    method: Annotated[
        str, Option(metavar="NAME", help="exact, monte-carlo, importance or evt.")
    ] = "exact",
    paths: Annotated[int | None, Option(metavar="N", help="The number of simulations.")] = None,
    qubo: Annotated[
        Path | None, Option(metavar="FILE", help="With evt, write the last QUBO in dimod's JSON.")
    ] = None,
    parts: options.Parts = None,
    sets: options.Sets = None,
    measure: options.Measure = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Give the classical answer."""
    with options.reporting_to(None, parts), live(json):
        result = qcompile.reference(
            spec,
            overrides=options.overrides(sets),
            measure=measure,
            method=method,
            paths=paths,
            qubo=qubo,
            seed=seed,
        )
    present(result, json, _print)
    if parts:
        result.write_parts(parts)


def _print(result: "Reference") -> None:
    rows = ([each.name, each.value, _interval(each)] for each in result.measures)
    table(["measure", "value", "interval"], rows)
    for each in result.measures:
        figures = [f"{k} {number(v)}" for k, v in each.extras.items() if not isinstance(v, list)]
        if figures:
            say(f"{each.name}: {', '.join(figures)}")
        if "times" in each.extras:
            by_date = zip(each.extras["times"], each.extras["expected_exposure"], strict=True)
            table(["years", "expected exposure"], by_date, "  ")
        print_parts(each.name, each.parts)


def _interval(value: "ClassicalValue") -> str:
    if value.interval:
        return " to ".join(map(number, value.interval))
    return "exact" if value.exact else "a fit"
