"""`compare`: what changed between two stored results, and whether anything got worse."""

import os
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from qcompile.errors import InputError
from qcompile.parsing.faults import quoted, suggest
from qcompile.phrases import counted
from qcompile.reports.records import Figures, Record, read_record
from qcompile.reports.wording import change, plain_text, stored_figure

GROUPS = ("circuits", "totals", "timings")
DEFAULT_GROUPS = ("circuits", "totals")

_LIMIT = re.compile(r"\s*((?:\d{1,9}\.?\d{0,20}|\.\d{1,20})(?:e-?\d{1,2})?)\s*(%?)\s*")
_MARKUP = re.compile(r"[\\`*\[\]<>|$&~^=#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")

Verdict = Literal["regression", "allowed", "better", "same", "new", "not judged"]


@dataclass(frozen=True)
class Change:
    """One figure of a measure or a benchmark. A value is None where its file lacks the figure.

    `figure` is its dotted path in the file, or None for a subject that only one file holds.
    """

    subject: str
    figure: str | None
    old: float | None
    new: float | None
    verdict: Verdict


@dataclass(frozen=True)
class Comparison:
    """`fail_above` is a fraction. `notes` say where the two files were made differently."""

    fail_above: float
    changes: tuple[Change, ...]
    notes: tuple[str, ...] = ()

    @property
    def regressions(self) -> tuple[Change, ...]:
        return tuple(each for each in self.changes if each.verdict == "regression")

    @property
    def passed(self) -> bool:
        return not self.regressions

    def markdown(self) -> str:
        """The verdict, then a table of all that changed, regressions first."""
        changed = [each for each in self.changes if each.verdict != "same"]
        changed.sort(key=lambda each: each.verdict != "regression")
        same = counted(len(self.changes) - len(changed), "figure")
        found = "No regression" if self.passed else counted(len(self.regressions), "regression")
        lines = [f"**{found}** above {100 * self.fail_above:g}%.", ""]
        lines += [line for note in self.notes for line in (_escaped(note), "")]
        lines += ["| Name | Figure | Old | New | Change | Verdict |", "|---|---|--:|--:|--:|---|"]
        lines += [*map(_row, changed), f"| | {same} | | | 0% | same |"]
        return "\n".join(lines)

    _repr_markdown_ = markdown


def compare(
    old: str | os.PathLike[str],
    new: str | os.PathLike[str],
    *,
    fail_above: float | str = 0.0,
    fail_on: Collection[str] = DEFAULT_GROUPS,
) -> Comparison:
    """Compare two files from `estimate --json`, or two from pytest-benchmark.

    A figure in one of the groups `fail_on` (circuits, totals, timings) regresses if it is missing,
    or has grown by more than `fail_above`, which is a fraction or a text such as "2%".
    """
    limit, groups = _limit(fail_above), _groups(fail_on)
    before, after = read_record(old), read_record(new)
    if before.kind != after.kind:
        raise InputError(
            f"{plain_text(before.file)} holds {before.kind}s, and {plain_text(after.file)} "
            f"holds {after.kind}s.\nCompare two files of one kind."
        )
    changes = [
        each
        for subject, figures in before.subjects.items()
        for each in _changes(subject, figures, after.subjects.get(subject), limit, groups)
    ]
    added = (subject for subject in after.subjects if subject not in before.subjects)
    changes += [Change(subject, None, None, None, "new") for subject in added]
    return Comparison(float(limit), tuple(changes), tuple(_notes(before, after)))


def _limit(given: float | str) -> Fraction:
    """Kept as a fraction, so that 100 to 102 is not above 2%."""
    found = _LIMIT.fullmatch(str(given))
    if not found or (not found[2] and Fraction(found[1]) >= 1):
        raise InputError(
            f"--fail-above: {quoted(given)} is not a percentage, or a fraction from 0 to below 1.\n"
            "Write it as 2% or 0.02."
        )
    return Fraction(found[1]) / (100 if found[2] else 1)


def _groups(given: Collection[str]) -> set[str]:
    entries = [given] if isinstance(given, str) else given
    groups = [group.strip() for entry in entries for group in entry.split(",")]
    for group in groups:
        if group not in GROUPS:
            raise InputError(f"--fail-on: there is no {quoted(group)}.\n{suggest(group, GROUPS)}")
    return set(groups)


def _changes(
    subject: str, old: Figures, new: Figures | None, limit: Fraction, groups: set[str]
) -> Iterator[Change]:
    if new is None:
        is_measure = any(figure.group == "circuits" for figure in old.values())
        matters = is_measure or "timings" in groups
        yield Change(subject, None, None, None, "regression" if matters else "not judged")
        return
    for path, figure in old.items():
        value = new[path].value if path in new else None
        verdict = _verdict(figure.value, value, limit if figure.group in groups else None)
        yield Change(subject, path, figure.value, value, verdict)


def _verdict(old: float, new: float | None, limit: Fraction | None) -> Verdict:
    if new == old:
        return "same"
    if limit is None:
        return "not judged"
    if new is None or Fraction(new) > Fraction(old) * (1 + limit):
        return "regression"
    return "allowed" if new > old else "better"


def _notes(old: Record, new: Record) -> Iterator[str]:
    for key, value in old.setting.items():
        if new.setting.get(key, value) != value:
            yield f"The files differ in {key}: {value}, then {new.setting[key]}."


def _row(each: Change) -> str:
    if each.figure is None or each.old is None:
        cells = ["all", "missing", "", ""] if each.verdict == "new" else ["all", "", "missing", ""]
    else:
        cells = [_escaped(each.figure), stored_figure(each.figure, each.old)]
        if each.new is None:
            cells += ["missing", ""]
        else:
            cells += [stored_figure(each.figure, each.new), change(each.old, each.new)]
    verdict = "**regression**" if each.verdict == "regression" else each.verdict
    return f"| {' | '.join([_escaped(each.subject), *cells, verdict])} |"


def _escaped(text: str) -> str:
    r"""Text that Markdown, with GitHub's tables, links and mathematics, shows as it is.

    >>> print(_escaped("a|b $x$ t_count _b_"))
    a\|b \$x\$ t_count \_b\_
    """
    return _MARKUP.sub(r"\\\g<0>", plain_text(text))
