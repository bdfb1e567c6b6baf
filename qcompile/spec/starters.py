"""The starter spec that `qcompile init` writes."""

import json
import os
import re
from pathlib import Path

from qcompile.parsing.faults import listed, printable

_OBLIGORS = """\
# List the obligors here, or give the path of a tape (CSV, xlsx, Parquet or JSON).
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

_ASSUMPTIONS = {
    "exposure": ("1", "every row has an exposure of 1"),
    "lgd": ("100%", "a default loses the whole exposure"),
    "pd": ("1%", "every row has a PD of 1%, a placeholder that you must replace"),
    "rho": ("basel", "rho follows the Basel IRB formula for corporates"),
}


def starter(tape: Path | None, folder: Path) -> str:
    """The text of a commented spec to be saved in `folder`: a small example, or one for `tape`.

    Only the tape's header is judged. Each choice made for the user is marked ASSUMED.
    """
    if tape is None:
        return _SPEC.format(portfolio=_OBLIGORS, horizon=1, level="95%")
    portfolio, horizon = _tape_section(Path(tape), Path(folder))
    return _SPEC.format(portfolio="\n".join(portfolio) + "\n", horizon=horizon, level="99.9%")


def _scalar(text: str) -> str:
    """`text` as YAML, in quotes unless it is plainly a word."""
    plain = re.fullmatch(r"[\w.][\w./-]*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=not text.isprintable())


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
    lines += ["  # Which column holds which field.", "  columns:"]
    for field, (header, *rivals) in found.columns.items():
        if field == "sector":
            remark = (
                f"Name {printable(header)} here for one factor a sector, in place of one for all."
            )
            lines.append(f"    sector: null  # {remark}")
            continue
        remark = f"  # ASSUMED: it could also be {listed(rivals)}." if rivals else ""
        lines.append(f"    {field}: {_scalar(header)}{remark}")
    if found.unused:
        lines.append(f"    # Not used: {listed(found.unused)}.")
    if found.lacking:
        lines += ["  # Values for what the tape does not give.", "  defaults:"]
    for field, lookalikes in found.lacking.items():
        value, assumption = _ASSUMPTIONS[field]
        if lookalikes:
            lines.append(
                f"    # If one of these is the {field}, name it above: {listed(lookalikes)}."
            )
        lines.append(f"    {field}: {value}  # ASSUMED: {assumption}.")
    lines.append("  # where: {COLUMN: VALUE}  # Keeps only the rows that match.")
    if found.ratings:
        lines += ["", "# ASSUMED: these PDs are placeholders that you must replace.", "ratings:"]
        lines += [f"  {_scalar(rating)}: 1%" for rating in found.ratings]
    return lines, found.years or 1.0
