"""Which column holds which field."""

import dataclasses
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from qcompile.parsing.faults import listed, quoted, suggest
from qcompile.parsing.values import ALTERNATIVES, OBLIGOR_VECTORS
from qcompile.spec.keys import Tape
from qcompile.spec.keys.portfolio import headers_in
from qcompile.spec.tapes.blocks import beside
from qcompile.spec.tapes.headers import SHORT_TENOR, folded, meaning, tenor_in
from qcompile.spec.tapes.heads import NO_HEADER
from qcompile.spec.tapes.table import Table
from qcompile.spec.tapes.units import TIME_WORDS

_TELLTALES = {
    "exposure": {"exposure", "ead", "notional", "balance", "amount"},
    "recovery": {"recovery"},
    "lgd": {"lgd", "severity"},
    "spread_bp": {"spread", "cds"},
    "hazard_rate": {"hazard", "intensity"},
    "pd": {"pd", "probability", "prob"},
    "loading": {"loading"},
    "rho": {"rho", "correlation", "corr"},
}
"""Words that make a header a candidate for a field, though not a sure one. The first wins."""
_MISLEADING = {
    *("date", "id", "flag", "model", "source", "type", "class", "band", "lag", "months", "cost"),
    *("change", "prepayment", "survival", "cure", "interest", "collateral", "payment", "fee"),
}
"""Words that make it something else."""
_NEEDED = ("exposure", "lgd", "pd", "rho")
_DURATION = rf"(?:modified|mod|spread)?duration(?:(?:in)?(?:{'|'.join(TIME_WORDS.values())}))?"
SIDES = dict.fromkeys(("true", "yes", "y", "1", "short", "s"), 1.0) | dict.fromkeys(
    ("false", "no", "n", "0", "long", "l"), 0.0
)
"""The words of a column that says which positions are short."""

_EXAMPLES = {"exposure": "1", "pd": "1%", "rho": "basel"}


@dataclass(frozen=True)
class Layout:
    """Columns by position. `where` holds the wanted values."""

    fields: dict[str, int]
    vectors: dict[str, dict[str, int]] = dataclasses.field(default_factory=dict)
    """The columns of each field that has several, by factor, state or year."""
    where: dict[int, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    faults: tuple[str, ...] = ()
    beside: frozenset[int] = frozenset()
    """The columns that seem to be of another table."""
    keyed: frozenset[str] = frozenset()
    """The `vectors` whose names the spec gives. The others have their headers."""
    groups: dict[str, int] = dataclasses.field(default_factory=dict)
    by_tenor: tuple[int, ...] = ()
    """The column that `curves_by` names, if it is set."""

    @property
    def entries(self) -> dict[str, int]:
        """The columns of the `vectors`, as `weights.0` and on."""
        return {
            f"{field}.{position}": index
            for field, columns in self.vectors.items()
            for position, index in enumerate(columns.values())
        }

    @property
    def used(self) -> set[int]:
        return {*self.fields.values(), *self.entries.values(), *self.where, *self.by_tenor}


def layout_of(table: Table, tape: Tape, rated: bool, priced_by: Collection[str] = ()) -> Layout:
    """Take the columns that the spec names, and recognise the rest by their headers.

    Naming one field of a group, such as `pd`, stops the search for its alternatives. A rating
    column is only a label unless the spec has `ratings`, or there is no other source of PDs.
    `priced_by` holds those of `values` and `duration` that the spec's migration can use.
    """
    faults: list[str] = []
    side = frozenset(beside(table, _exposure_column(table, tape)))

    def position(column: str, key: str) -> int | None:
        found = _positions(table, column)
        if key != "portfolio.columns.exposure":
            found = [index for index in found if index not in side] or found
        if len(found) != 1:
            hint = suggest(column, filter(None, table.headers), "The columns are")
            problem = "several columns are called" if found else "there is no column"
            advice = "Rename all but one." if found else hint
            faults.append(f"{table.name}: {problem} {quoted(column)}, which {key} names. {advice}")
        return found[0] if found else None

    fields = {
        field: index
        for field, column in tape.columns.items()
        if isinstance(column, str)
        and (index := position(column, f"portfolio.columns.{field}")) is not None
    }
    vectors: dict[str, dict[str, int]] = {}
    for field, given in tape.columns.items():
        if isinstance(given, tuple | dict):
            columns = [position(c, f"portfolio.columns.{field}") or 0 for c in headers_in(given)]
            names = given if isinstance(given, dict) else [table.headers[i] for i in columns]
            vectors[field] = dict(zip(names, columns, strict=True))
    taken = Layout(fields, vectors).used
    fields |= _recognised(table, tape, taken, side, rated, faults)
    free = sorted(set(range(len(table.headers))) - taken - side - set(fields.values()))
    fields |= _own_named(table, tape, fields, free, priced_by)
    for field in OBLIGOR_VECTORS:
        if (index := fields.pop(field, None)) is not None:
            vectors[field] = {table.headers[index]: index}
    where = {}
    for column, wanted in tape.where.items():
        by_field = column in fields and not _positions(table, column)
        where[fields[column] if by_field else position(column, "portfolio.where") or 0] = wanted
    keyed = frozenset(field for field, given in tape.columns.items() if isinstance(given, dict))
    tenors = (position(tape.curves_by, "portfolio.curves_by") or 0,) if tape.curves_by else ()
    return Layout(fields, vectors, where, tuple(faults), side, keyed, by_tenor=tenors)


def tenor_columns(table: Table, field: str | None, numbered: bool = False) -> dict[float, int]:
    """Return the column of each year, if the headers of `field` differ in nothing but their tenors.

    Failing any such header, those that are only a tenor are taken: 5Y, or 5 if `numbered`.
    """
    side = beside(table, _exposure_column(table, Tape(file=())))
    headers = {i: meaning(header) for i, header in enumerate(table.headers) if i not in side}
    found = {i: said for i, said in headers.items() if field and said.field == field}
    if (
        len({(said.core, said.unit, SHORT_TENOR.sub("", said.aside)) for said in found.values()})
        > 1
    ):
        return {}
    years = {i: said.years for i, said in found.items()} or {
        i: tenor for i, said in headers.items() if (tenor := tenor_in(said.text, numbered))
    }
    columns = {tenor: index for index, tenor in years.items() if tenor and tenor < math.inf}
    return dict(sorted(columns.items())) if len(columns) == len(years) else {}


def with_groups(layout: Layout, table: Table, wanted: Collection[str]) -> Layout:
    """The layout with the column of each field or header by which rows are to be grouped."""
    groups = {}
    for by in wanted:
        alike = [i for i, header in enumerate(table.headers) if meaning(header).field == by]
        found = [layout.fields[by]] if by in layout.fields else _positions(table, by) or alike
        found = [index for index in found if index not in layout.beside] or found
        if len(found) > 1:
            fault = (
                f"{table.name}: several columns could be {quoted(by)}, which a measure's by names."
            )
            return dataclasses.replace(layout, faults=(*layout.faults, f"{fault} Rename one."))
        if found:
            groups[by] = found[0]
    return dataclasses.replace(layout, groups=groups)


def _exposure_column(table: Table, tape: Tape) -> int | None:
    found = [i for i, header in enumerate(table.headers) if meaning(header).field == "exposure"]
    if column := tape.columns.get("exposure"):
        found = _positions(table, column)
    return found[0] if found else None


def _positions(table: Table, column: str) -> list[int]:
    """The columns of that header: exactly, else but for case and spacing, else but for a unit."""
    for form in (str, folded, lambda header: folded(header.rpartition(" (")[0] or header)):
        wanted = column if form is str else folded(column)
        if found := [
            i for i, header in enumerate(table.headers) if header and form(header) == wanted
        ]:
            return found
    return []


def _recognised(
    table: Table, tape: Tape, taken: set[int], side: frozenset[int], rated: bool, faults: list[str]
) -> dict[str, int]:
    settled = set(tape.columns).union(
        *(group for group in ALTERNATIVES if any(tape.columns.get(field) for field in group))
    )
    settled |= {"weights"} if tape.columns.get("loadings") else set()
    candidates: dict[str, list[int]] = {}
    for index, header in enumerate(table.headers):
        if (field := meaning(header).field) and field not in settled and index not in taken:
            candidates.setdefault(field, []).append(index)
    sources = ("pd", "hazard_rate", "spread_bp")
    if not rated and any(f in candidates or getattr(tape.defaults, f) is not None for f in sources):
        candidates.pop("rating", None)
    fields = {}
    for field, indices in candidates.items():
        best = min(meaning(table.headers[index]).rank for index in indices)
        rivals = [index for index in indices if meaning(table.headers[index]).rank == best]
        if field != "exposure":
            rivals = [index for index in rivals if index not in side] or rivals
        fields[field] = rivals[0]
        if len(rivals) > 1 and field != "name":
            faults.append(_rivalry(table, field, rivals))
    return fields


def _own_named(
    table: Table, tape: Tape, found: Collection[str], free: list[int], priced_by: Collection[str]
) -> dict[str, int]:
    """Fields that change the model, and so are read only under the spec's own word for them."""
    fields = {}
    for field in ("lgd_sd", "short", "loadings", *priced_by):
        group = next(group for group in ALTERNATIVES if field in group)
        if field in tape.columns or any(map(tape.columns.get, group)):
            continue
        words = _DURATION if field == "duration" else folded(field)
        named = [index for index in free if re.fullmatch(words, meaning(table.headers[index]).core)]
        if len(named) != 1:
            continue
        cells = {cell.casefold() for cell in table.sample(named[0])} - {""}
        is_nested = cells <= {"{...}", "[...]"}
        has_rival = any(f in found or getattr(tape.defaults, f) is not None for f in group)
        fits = {
            "short": 2 * len(cells & SIDES.keys()) >= len(cells),
            "loadings": is_nested or not has_rival,
            "values": is_nested,
        }
        if fits.get(field, True):
            fields[field] = named[0]
    return fields


def _rivalry(table: Table, field: str, rivals: list[int]) -> str:
    headers = [table.headers[index] for index in rivals]
    advice = f"Choose one with portfolio.columns, as in {{{field}: {quoted(headers[0])}}}."
    if len(set(headers)) < len(headers):
        advice = "Rename all but one. If two tables stand side by side, put one below the other."
    names = " and ".join(map(quoted, headers[:5]))
    return f"{table.name}: the columns {names} could each be the {field}. {advice}"


def lacking(layout: Layout, tape: Tape) -> Iterator[tuple[str, ...]]:
    """The groups of fields that have neither a column nor a default."""
    for group in ALTERNATIVES:
        sources = (*group, "values") if group[0] in ("exposure", "lgd") else group
        read = layout.fields.keys() | layout.vectors.keys()
        given = (f in read or getattr(tape.defaults, f) is not None for f in sources)
        if group[0] in _NEEDED and not any(given):
            yield group


def lookalikes(table: Table, layout: Layout, group: tuple[str, ...]) -> list[tuple[str, str]]:
    """The unused headers that hint at a field of `group`, such as "LGD downturn", by field."""
    found = []
    for index, header in enumerate(table.headers):
        words = set(meaning(header).words)
        hinted = [field for field, telltales in _TELLTALES.items() if telltales & words]
        if len(hinted) > 1 and hinted[0] == "exposure":
            continue  # A recovery amount is neither an exposure nor a rate.
        if index not in layout.used | layout.beside and not words & _MISLEADING:
            found += [(field, header) for field in hinted[:1] if field in group]
    return found


def gaps(table: Table, layout: Layout, tape: Tape) -> Iterator[str]:
    """A fault for each field that is needed and missing, and for an LGD that may be overlooked."""
    missing = False
    for group in lacking(layout, tape):
        field = group[0]
        near = lookalikes(table, layout, group)
        example = f"{{{near[0][0]}: {quoted(near[0][1])}}}" if near else f"{{{field}: COLUMN}}"
        if field != "lgd" and not any(map(tape.columns.get, group)):
            missing = True
            others = f" (or {', '.join(group[1:])})" * (len(group) > 1)
            yield (
                f"{table.name}: no column gives the {field}{others}. Name one with "
                f"portfolio.columns: {example}, or give all rows one value with "
                f"portfolio.defaults: {{{field}: {_EXAMPLES[field]}}}."
            )
        elif field == "lgd" and not tape.columns.keys() & group:
            hints = _TELLTALES["lgd"] | _TELLTALES["recovery"]
            unused = (h for i, h in enumerate(table.headers) if i not in layout.used)
            headers = [h for _, h in near] or [h for h in unused if hints & set(meaning(h).words)]
            for header in headers[:1]:
                yield (
                    f"{table.name}: the column {quoted(header)} may be the LGD or the recovery. "
                    f"Name it with portfolio.columns, as in {example}, "
                    "or set portfolio.defaults: {lgd: 1}."
                )
    if missing:
        yield f"The columns are: {listed(filter(None, table.headers))}."
    if (missing or layout.faults) and table.head and table.head.is_data:
        yield f"{table.name}, {table.head.place}: looks like a row of data. {NO_HEADER}"
