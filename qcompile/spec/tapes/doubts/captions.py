"""Units and horizons that a title, a footnote or a header states, and that were not applied."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qcompile.parsing.faults import quoted
from qcompile.spec.rows import Mask
from qcompile.spec.tapes.advice import unit_setting
from qcompile.spec.tapes.headers import meaning
from qcompile.spec.tapes.numbers import NumberColumn
from qcompile.spec.tapes.origin import TapeOrigin
from qcompile.spec.tapes.table import Table
from qcompile.spec.tapes.units import (
    INITIALS,
    UNIT_NAMES,
    periods_in,
    plain,
    time_unit_in,
    unit_in,
    years_in,
)

_MENTIONS = {
    "pd": r"(?<![a-z])pds?(?![a-z])|(?<!given )(?<!at )default|probab|ausfallw|ausfallr|défaut"
    r"|вероятност|违约概率|確率",
    "lgd": r"(?<![a-z])lgds?(?![a-z])|loss given|severit|verlustquote",
    "recovery": r"recover",
    "rho": r"\brho\b|[ck]orrel|corrél",
    "loading": r"loading",
    "hazard_rate": r"hazard|intensit",
    "spread_bp": r"spread|\bcds\b",
    "duration": r"duration",
    "": r"interest|coupon|margin|yield|\bltv\b|\bzins|\bshares?\b",
}
_CLAUSE = re.compile(r"[;|]|[,.] ")
_QUANTITY = re.compile(r"\d ?(?:[%‰]|bps?\b|per ?cent|basis)")
_HORIZON = re.compile(r"horizon|orizzonte|горизонт")
_UNIT_HEADER = re.compile(r"\b(?:units?|einheit|unité|unidad|unità|scale)\b")
_HIGH_PD = 0.1


@dataclass(frozen=True)
class Caption:
    """A text about the table, and the columns that it stands over, if not all."""

    text: str
    columns: range | None = None

    def about(self, field: str, header: str, index: int) -> Iterator[tuple[str, bool]]:
        """Its clauses that may speak of a column, and whether each surely does."""
        carried: set[str] = set()
        for clause in _CLAUSE.split(plain(self.text)):
            fields = {name for name, words in _MENTIONS.items() if re.search(words, clause)}
            if re.search(rf"(?<!\w){re.escape(plain(header))}(?!\w)", clause):
                fields.add(field)
            # In "PD, LGD in %" the unit is that of both.
            fields, carried = fields | carried, set() if unit_in(clause) else fields | carried
            if field in fields or (not fields and (self.columns is None or index in self.columns)):
                yield clause, bool(fields) or self.columns is not None


def captions(table: Table, unused: Sequence[int], footnotes: Sequence[str]) -> list[Caption]:
    """The texts above, below and beside a table."""
    found = [Caption(text) for text in footnotes]
    for row in table.head.titles if table.head else ():
        filled = [index for index, cell in enumerate(row) if cell.strip()]
        if sum(bool(meaning(row[index]).field) for index in filled) > 1:
            continue
        if not filled or len(" ".join(row).split()) > 2 * len(filled) or filled == [0]:
            found.append(Caption(" ".join(" ".join(row).split())))
            continue
        ends = [*filled[1:], len(table.headers)]
        found += [Caption(row[i], range(i, end)) for i, end in zip(filled, ends, strict=True)]
        found += [Caption(" ".join(row[i] for i in filled))] * (filled == [0, 1])
    for index in unused if table.head else ():
        header, cells = table.headers[index], [cell for cell in table.sample(index) if cell]
        is_horizon = len(set(cells)) == 1 and _HORIZON.search(plain(header))
        if is_horizon or _UNIT_HEADER.search(plain(header)):
            found += [Caption(f"{header}: {cell}") for cell in dict.fromkeys(cells)]
        elif len(cells) <= 3 and not (header and cells):
            found += [Caption(text) for text in (header, *cells) if len(text.split()) > 2]
    return found


def units(
    column: NumberColumn, index: int, texts: list[Caption], rows: Mask, origin: TapeOrigin
) -> Iterator[str]:
    """A warning if a column's bare numbers may be in another unit than they were read in."""
    field, usual = column.field, column.usual_unit
    if column.unit or field not in _MENTIONS:
        return
    unit_of = time_unit_in if field == "duration" else unit_in
    aside = meaning(column.header).aside
    said = [
        (caption.text, unit, sure)
        for caption in texts
        for clause, sure in caption.about(field, column.header, index)
        if (unit := unit_of(_QUANTITY.sub(" ", clause))) in UNIT_NAMES and unit != usual
    ]
    if field == "duration" and INITIALS.get(aside, usual) != usual:
        said.append((column.header, INITIALS[aside], True))
    if not (said or aside or column.marked is not None):
        return
    bare = rows & (column.written > 0) & (True if column.marked is None else ~column.marked)
    if not bare.any():
        return
    numbers, place = column.written[bare], origin.column(column.header)
    # An LGD or a correlation of at most 1 is hardly in percent.
    small = field in ("pd", "hazard_rate", "spread_bp") or numbers.max() > 1
    otherwise = f"Otherwise set {unit_setting(field, usual)}."
    for text, unit, sure in sorted(said, key=lambda each: not each[2])[:1]:
        if sure or (small and field != "duration"):
            assert unit
            origin.captioned_units[field] = unit
            yield (
                f"{place}: the tape says {quoted(text)}, but the numbers were read as "
                f"{UNIT_NAMES[usual]}. If they are in {UNIT_NAMES[unit]}, set "
                f"{unit_setting(field, unit)}. {otherwise}"
            )
            return
    if small and (unit := column.neighbours_unit(bare, rows)) and unit != usual:
        yield (
            f"{place}: {numbers[0]:g} has no unit ({origin.places(np.flatnonzero(bare))}), though "
            f"other cells are in {UNIT_NAMES[unit]}. Bare numbers were read as "
            f"{UNIT_NAMES[usual]}. If they are in {UNIT_NAMES[unit]} too, set "
            f"{unit_setting(field, unit)}. {otherwise}"
        )
    elif (
        field == "pd"
        and _is_unknown(aside)
        and np.median(numbers) >= _HIGH_PD >= numbers.max() / 10
    ):
        yield (
            f"{place}: {aside} is no unit that qcompile knows, and the PDs are high for fractions. "
            "Give their unit in portfolio.units, as in {pd: percent} or {pd: fraction}."
        )


def _is_unknown(aside: str) -> bool:
    known = re.search(r"fraction|decimal|0.{1,4}1\b|ttc|pit\b|stress|annual", aside)
    return bool(aside) and not known and years_in(aside) is None


def horizons(
    header: str, index: int, texts: list[Caption], horizon: float, origin: TapeOrigin
) -> Iterator[str]:
    """A warning if the PDs are said to refer to another horizon than the spec's."""
    said = [(header, meaning(header).years)] + [
        (caption.text, years_in(clause) if origin.is_book else min(periods_in(clause), default=0))
        for caption in texts
        for clause, sure in caption.about("pd", header, index)
        if sure or _HORIZON.search(clause) or not origin.is_book
    ]
    for text, years in [each for each in said if each[1]][:1]:
        assert years
        if abs(years - horizon) > 1e-3 * horizon:
            span, value = (
                ("a lifetime", "YEARS")
                if years == np.inf
                else (f"{years:g} year{'s' * (years != 1)}", f"{years:g}")
            )
            yield (
                f"{origin.column(header)}: {quoted(text)} speaks of PDs over {span}, but horizon "
                f"is {horizon:g}. Set horizon: {value}. To keep them as they are, set both "
                f"horizon: {horizon:g} and portfolio.columns: {{pd: {quoted(header)}}}."
                + f" To carry them to the horizon at a constant hazard, set portfolio.columns: "
                f"{{pd: {{{value}: {quoted(header)}}}}}."
            )
