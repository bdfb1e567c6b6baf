"""The arguments that several commands take."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Spec = Annotated[
    Path, Argument(metavar="SPEC", help="The spec, in YAML or JSON, or a kernel file.")
]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change the spec at a dotted path. May be repeated."),
]
Measure = Annotated[str | None, Option(metavar="NAME", help="Only this measure.")]
Seed = Annotated[int, Option(metavar="N", help="The seed of everything random.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Target = Annotated[str, Option(metavar="nisq|ft", help="Today's devices, or fault tolerance.")]
Optimize = Annotated[
    str | None,
    Option(
        metavar="AIM",
        help="On ft: t-count (the default), t-depth or width. On nisq: two-qubit or width.",
    ),
]
MaxQubits = Annotated[
    int | None, Option(metavar="N", help="At most this many logical qubits, the estimator's too.")
]
MaxGates = Annotated[
    float | None, Option(metavar="N", help="At most this many T gates in a shot, such as 1e8.")
]
Html = Annotated[
    Path | None, Option(metavar="FILE", help="Also write a report as one self-contained page.")
]
Parts = Annotated[
    Path | None, Option(metavar="FILE", help="Also write each group's contribution as CSV.")
]


def reporting_to(html: Path | None, parts: Path | None) -> AbstractContextManager[None]:
    """Both are written after the result is shown, but a bad place for one is refused first."""
    from qcompile.api.outputs import announced
    from qcompile.files import Output

    return announced(Output("--html", html), Output("--parts", parts))


def overrides(sets: list[str] | None) -> dict[str, Any]:
    from qcompile.spec import parse_overrides

    return parse_overrides(sets or [])
