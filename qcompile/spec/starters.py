"""The starter spec that `qcompile init` writes."""

import json
import os
import re
from pathlib import Path

from qcompile.parsing.faults import listed, printable
from qcompile.parsing.values import CURVES

_OBLIGORS = """\
# List the obligors here, or give the path of a tape (CSV, xlsx, ods, Parquet or JSON).
#   exposure  the money owed      lgd  the share of it that a default loses
#   pd        the chance of default within the horizon
#   rho       the asset correlation, or `basel` for the corporate IRB formula
portfolio:
  - {name: A, exposure: 200, lgd: 50%, pd: 15%, rho: 0.10}
  - {name: B, exposure: 400, lgd: 50%, pd: 10%, rho: 0.15}
  - {name: C, exposure: 200, lgd: 50%, pd: 20%, rho: 0.05}
"""

_SPEC = """\
# A qcompile spec. Try `qcompile reference`, `estimate`, `compile` and `run` on this file.
version: 1

{portfolio}
horizon: {horizon:g}  # The years to which the PDs refer.

measures:
  - {{name: expected_loss, type: expected_loss}}
  - {{name: var, type: var, level: {level}}}
  # - {{name: shortfall, type: expected_shortfall, level: {level}}}
  # - {{name: mezzanine, type: tranche, attach: 3%, detach: 7%}}

# The compiler chooses the cheapest circuit that meets this.
accuracy: {{relative: 1%, confidence: 95%}}
"""

PLACEHOLDERS = {"exposure": "1", "lgd": "100%", "pd": "1%", "rho": "basel"}
"""While a comment calls one of these a placeholder, an answer that rests on it has a warning."""
_GUESS = "  # ASSUMED: a guess from {}. Delete this comment if it is right."
_CURVES = {"pd": "these are cumulative PDs", "spread_bp": "these are CDS spreads"}
_ASSUMPTIONS = {
    "exposure": "every row has an exposure of 1, a placeholder that you must replace",
    "lgd": "a default loses the whole exposure, a placeholder for you to check",
    "pd": "every row has a PD of 1%, a placeholder that you must replace",
    "rho": "rho follows the Basel IRB formula for corporates",
}


def starter(tape: Path | None, folder: Path) -> str:
    """The text of a commented spec to be saved in `folder`: a small example, or one for `tape`.

    Only the tape's first rows are judged. Each choice made for the user is marked ASSUMED.
    """
    if tape is None:
        return _SPEC.format(portfolio=_OBLIGORS, horizon=1, level="95%")
    portfolio, horizon = _tape_section(Path(tape), Path(folder))
    return _SPEC.format(portfolio="\n".join(portfolio) + "\n", horizon=horizon, level="99.9%")


def _scalar(text: str) -> str:
    """`text` as YAML, in quotes unless it is plainly a word."""
    plain = re.fullmatch(r"[\w.][\w./-]*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=not text.isprintable())


def _mapping(columns: dict[str, str]) -> str:
    return "{" + ", ".join(f"{_scalar(k)}: {_scalar(name)}" for k, name in columns.items()) + "}"


def _relative(tape: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(tape.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On Windows, no relative path leads to another drive.
        return tape.resolve().as_posix()


def _tape_section(path: Path, folder: Path) -> tuple[list[str], float]:
    """The `portfolio` lines for a tape, and the horizon that its PD column states."""
    from qcompile.spec.tapes.survey import survey

    found = survey(path)
    lines = ["portfolio:", f"  file: {_scalar(_relative(path, folder))}"]
    if found.sheet:
        lines.append(
            f"  sheet: {_scalar(found.sheet)}  # ASSUMED: the likeliest of several sheets."
        )
    if found.first_row:
        cells = (f"{position} holds {cell}" for position, cell in enumerate(found.first_row, 1))
        lines += [
            "  header: none  # ASSUMED: the first row looks like the others.",
            f"  # Name columns by position, as in `exposure: 2`. At first, {listed(cells)}.",
        ]
    lines += ["  # Which column holds which field.", "  columns:"]
    lines += [f"    {field}: null  # It is of another table." for field in found.unread]
    for field, (header, *rivals) in found.columns.items():
        if field == "sector":
            remark = (
                f"Name {printable(header)} here for one factor a sector, in place of one for all."
            )
            lines.append(f"    sector: null  # {remark}")
            continue
        if found.curve and field in CURVES:
            columns = _mapping({f"{year:g}": name for year, name in found.curve.items()})
            guess = " It is a guess: delete this comment if it is right." * (field in found.guessed)
            lines.append(f"    {field}: {columns}  # ASSUMED: {_CURVES[field]} by years.{guess}")
            continue
        remark = f"  # ASSUMED: it could also be {listed(rivals)}." if rivals else ""
        if field in found.guessed:
            remark = _GUESS.format("its header")
        lines.append(f"    {field}: {_scalar(header)}{remark}")
    if found.loadings:
        lines.append(f"    loadings: {_mapping(found.loadings)}" + _GUESS.format("the headers"))
    if found.borrower:
        remark = "Use this if rows with the same name default together."
        lines.append(f"    # borrower: {_scalar(found.borrower)}  # {remark}")
    if found.unused:
        lines.append(f"    # Not used: {listed(found.unused)}.")
    if found.has_negatives:
        lines.append("  # shorts: true  # Use this if the negative exposures are hedges.")
    lines += ["  units:"] * bool(found.units)
    lines += [f"    {f}: {unit}" + _GUESS.format("the numbers") for f, unit in found.units.items()]
    if found.lacking:
        lines += ["  # Values for what the tape does not give.", "  defaults:"]
    for field, lookalikes in found.lacking.items():
        if lookalikes:
            pairs = listed(f"{kind}: {_scalar(header)}" for kind, header in lookalikes)
            lines.append(f"    # If one of these is right, put it under columns: {pairs}.")
        lines.append(f"    {field}: {PLACEHOLDERS[field]}  # ASSUMED: {_ASSUMPTIONS[field]}.")
    lines.append("  # where: {COLUMN: VALUE}  # Keeps only the rows that match.")
    if found.ratings:
        lines += ["", "# ASSUMED: these PDs are placeholders that you must replace.", "ratings:"]
        lines += [f"  {_scalar(rating)}: {PLACEHOLDERS['pd']}" for rating in found.ratings]
    return lines, found.years or 1.0
