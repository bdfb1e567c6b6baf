"""Every doubt about a tape, in one pass before its cells are checked."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from qcompile.ir.arrays import Ints
from qcompile.parsing.faults import quoted
from qcompile.spec.keys import Tape
from qcompile.spec.rows import Mask
from qcompile.spec.tapes.doubts import amounts, captions, repeats
from qcompile.spec.tapes.doubts.non_data_rows import non_data_rows
from qcompile.spec.tapes.heads import NO_HEADER
from qcompile.spec.tapes.mapping import Layout
from qcompile.spec.tapes.origin import TapeOrigin
from qcompile.spec.tapes.outline import Outline
from qcompile.spec.tapes.table import SMALL, Cells, Table, mask
from qcompile.spec.tapes.totals import Totals
from qcompile.spec.tapes.units import frequency_in

_MOST_WATCHED = 4
_KINDS = {
    "date": repeats.may_be_date,
    "currency": amounts.may_be_currency,
    "short": amounts.may_be_side,
    "tenor": repeats.may_be_tenor,
}
_UNREAD = {"count": amounts.may_be_count, "lgd_sd": amounts.may_be_deviation}


@dataclass(frozen=True)
class Watched:
    """Columns that give no field, but show whether the rows make one book, by their kind."""

    kinds: dict[str, list[int]]
    unused: list[int]

    @classmethod
    def of(cls, table: Table, layout: Layout) -> "Watched":
        unused = [i for i in range(len(table.headers)) if i not in layout.used]
        own = [index for index in unused if index not in layout.beside][:200]
        named = [layout.fields[field] for field in ("name", "borrower") if field in layout.fields]
        named += [i for i in own if repeats.is_borrower(table.headers[i])]
        if not named and 0 in own and repeats.may_be_names(table, layout):
            named = [0]
        kinds = {kind: [i for i in own if test(table, i)] for kind, test in _KINDS.items()}
        kinds = {kind: found[:_MOST_WATCHED] for kind, found in ({"name": named} | kinds).items()}
        return cls(kinds, unused[:200])

    @property
    def read(self) -> list[int]:
        return [index for indices in self.kinds.values() for index in indices]


@dataclass(frozen=True, eq=False)
class Review:
    """`kept` marks the `obligors` that `where` selects. `horizon` is None once it is confirmed."""

    tape: Tape
    layout: Layout
    watched: Watched
    cells: dict[int, Cells]
    outline: Outline
    totals: Totals
    obligors: Mask
    kept: Mask
    origin: TapeOrigin
    horizon: float | None

    def warn(self) -> None:
        """Leave the warnings with the origin, and tell it which faults they would explain."""
        origin = self.origin
        doubted = np.zeros(len(self.kept), bool)
        groups = []
        for rows, cause in self._doubted_rows(doubted) if origin.is_book else ():
            if len(rows := rows[self.kept[rows] & ~doubted[rows]]):
                doubted[rows] = True
                groups.append((rows, cause))
        origin.doubted = doubted
        origin.warnings += self._of_layout()
        origin.warnings += [self._of_rows(rows, cause, doubted) for rows, cause in groups]
        if (sound := self.kept & ~doubted).any():
            origin.warnings += self._of_units(sound)
            origin.warnings += self._of_book(sound) if origin.is_book else ()

    def _doubted_rows(self, doubted: Mask) -> Iterator[tuple[Ints, str]]:
        """The caller adds each group to `doubted` before the next is looked for."""
        outline, hidden = self.outline, np.array(self.origin.table.hidden, np.int64)
        if not self.tape.rows:
            yield hidden[hidden < len(doubted)], "this is hidden, by a filter or by hand"
        found = list(non_data_rows(outline, self.obligors, self.totals.below()))
        for rows, cause in found:
            if cause.startswith(("another table", "the header")):
                yield self._unconfirmed(rows, together=True), cause
        # A curve's rows repeat one exposure, so many add up. A total there lacks its tenor.
        searched = (self.obligors, self.kept)[: 1 + bool(self.layout.where)]
        for among in () if self.tape.curves_by else searched:
            rest = among & ~doubted
            rest[hidden[hidden < len(rest)]] = among[hidden[hidden < len(rest)]]
            sums = self._unconfirmed(self.totals.doubted(rest))
            yield sums, "the exposure is the sum of the rows next to it, like a total or subtotal"
        for rows, cause in found:
            yield self._unconfirmed(rows, together=True), cause
        others = [self.cells[index] for index in self.watched.read]
        copies = repeats.pasted(outline, others, self.kept & ~doubted, "name" in self.layout.fields)
        copies = self._unconfirmed(copies, together=True)
        yield copies, "this repeats rows above, like a block that was pasted twice"

    def _unconfirmed(self, rows: Ints, together: bool = False) -> Ints:
        """A line that portfolio.rows names, as the end of a range, is an obligor."""
        named = np.isin(self.origin.table.number(rows), np.ravel(self.tape.rows or []))
        return rows[:0] if together and named.any() else rows[~named]

    def _of_rows(self, rows: Ints, cause: str, doubted: Mask) -> str:
        origin, inside = self.origin, self.outline.inside
        label = self.outline.label(int(rows[0]))
        without = origin.ranges(inside & ~doubted, self.obligors)
        within = origin.ranges(inside, self.obligors, alone=rows)
        return (
            f"{origin.table.name}, {origin.places(rows)}{f' ({quoted(label)})' * bool(label)}: "
            f"{cause}, but it was read as part of the book. To leave it out, delete it or set "
            f"portfolio.rows: {without}. To keep it, name it: portfolio.rows: {within}."
        )

    def _of_layout(self) -> Iterator[str]:
        table, head = self.origin.table, self.origin.table.head
        # Beside a corner such as "Rating / Year", numbers are the tenors of a table of ratings.
        is_corner = not self.origin.is_book and "rating" in table.headers[0].casefold()
        if head and head.is_data and not is_corner:
            yield (
                f"{table.name}, {head.place}: was taken for the header, but looks like the rows "
                f"below it. {NO_HEADER} If it is the header, set portfolio.header: "
                f"{head.place.split()[-1]}."
            )
        if head and head.rival:
            yield (
                f"{table.name}, {table.unit} {head.rival}: a table seems to start here, but only "
                f"the one at {head.place} was read. Say which holds the book with "
                "portfolio.header, and where it ends with portfolio.rows."
            )
        for field, index in self.layout.fields.items():
            if index in self.layout.beside and field not in self.tape.columns:
                header = table.headers[index]
                yield (
                    f"{self.origin.column(header)}: seems to be of another table "
                    f"beside the loans, but was read as each row's {field}. If it is, set "
                    f"portfolio.columns: {{{field}: null}}"
                    + ", and copy a table of ratings to `ratings`" * (field == "pd")
                    + f". If not, set portfolio.columns: {{{field}: {quoted(header)}}}."
                )
        yield from self._of_groups()

    def _of_groups(self) -> Iterator[str]:
        """A merged cell that is saved as text keeps its value only in its first row."""
        for index, wanted in self.layout.where.items() if len(self.kept) <= SMALL else ():
            words = self.cells[index].words().gather(np.flatnonzero(self.obligors))
            given = words.drop_nulls()
            if "" not in wanted and words[0] and 1 < given.n_unique() == len(given) < len(words):
                empty = np.flatnonzero(self.obligors)[mask(words.is_null())]
                yield (
                    f"{self.origin.column(self.origin.table.headers[index])}: seems to name each "
                    f"group only in its first row, so portfolio.where left out "
                    f"{self.origin.places(empty)}. Fill in the column, or use portfolio.rows."
                )

    @cached_property
    def _captions(self) -> list[captions.Caption]:
        texts, outline = self.origin.footnotes, self.outline
        if not self.origin.is_book:
            headings = self.kept & np.isnan(outline.numeric).all(axis=0)
            labels = map(outline.label, np.flatnonzero(headings)[:_MOST_WATCHED].tolist())
            texts = [*texts, *labels, self.origin.columns["rating"]]
        return captions.captions(self.origin.table, self.watched.unused, texts)

    def _of_units(self, rows: Mask) -> Iterator[str]:
        indices = self.layout.fields | self.layout.entries
        for field, column in self.outline.columns.items():
            if (index := indices.get(field)) is None or column.field in self.origin.doubted_units:
                continue
            for warning in captions.units(column, index, self._captions, rows, self.origin):
                self.origin.doubted_units.add(column.field)
                yield warning
            years = frequency_in(column.header) if field == "hazard_rate" else None
            if years and field not in self.tape.columns:
                yield (
                    f"{self.origin.column(column.header)}: the rates were read as yearly. If they "
                    f"are not, multiply them by {1 / years:g}. If they are, set portfolio.columns: "
                    f"{{hazard_rate: {quoted(column.header)}}}."
                )
            if field == "pd" and self.horizon and not self.tape.curves_by:
                yield from captions.horizons(
                    column.header, index, self._captions, self.horizon, self.origin
                )

    def _of_book(self, rows: Mask) -> Iterator[str]:
        origin, watched = self.origin, self.watched
        exposure, count = (self.outline.columns.get(field) for field in ("exposure", "count"))
        read = {kind: {i: self.cells[i] for i in each} for kind, each in watched.kinds.items()}
        names, dates, tenors = read["name"], read["date"], read["tenor"]
        labels = [cells for cells in self.outline.labels if cells not in dates.values()]
        labels = [cells for cells in labels if cells.key.n_unique() > 2] if dates else []
        dated = list(repeats.dates(dates, [*names.values()] or labels[:2], rows, origin))
        single = rows if count is None else rows & ~(count.values > 1)
        if not self.tape.curves_by:
            curves = list(repeats.curves(tenors, names, self.outline, single, self.tape, origin))
            yield from curves or dated or repeats.borrowers(names, single, self.tape, origin)
        else:
            yield from dated
        if exposure:
            yield from amounts.currencies(exposure, read["currency"], rows, origin)
        if exposure and count and not self.tape.exposure_per:
            yield from amounts.pools(exposure, count, rows, origin)
        settled = self.tape.columns.keys() | self.layout.fields
        settled |= {f for f in ("short", "lgd_sd") if getattr(self.tape.defaults, f) is not None}
        if not self.tape.shorts and "short" not in settled:
            yield from amounts.unread_sides(read["short"], rows, origin)
        for field in (field for field in _UNREAD if field not in settled):
            found = (index for index in watched.unused if _UNREAD[field](origin.table, index))
            yield from (amounts.unread(field, index, origin) for index in islice(found, 1))
