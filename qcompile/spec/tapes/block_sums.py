"""The arithmetic of `Totals`: whether a row adds up its neighbours, and whether by chance.

In a book of round numbers many a loan equals the sum of those above it. So each such row is given
the odds of its being a coincidence: the chance of the sum, times that of its PD and LGD being the
block's averages, times the number of places where this could have happened. That number is small
for a block at an edge, and smaller for a row that looks unlike the rest.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from qcompile.ir.arrays import Floats, Ints
from qcompile.spec.rows import Mask
from qcompile.spec.tapes.labels import ONLY_SUMMING, SUMMING
from qcompile.spec.tapes.outline import Outline
from qcompile.spec.tapes.table import SMALL, mask

_ODDS = 0.004
"""The share of books in which a coincidence may pass for a subtotal."""
_TOLERANCE, _ROUNDING = 0.01, 1e-3
"""How far a sum may be off where it is only doubted, and where its row is skipped."""
_TELLING, _WORDED, _UNUSUAL = 1e-3, 2e-3, 0.02
"""What stands for the number of places, for a row with each of these looks."""
_LEAST_CHANCE = 2e-3
"""PDs with many digits may yet lie on a coarse grid, so an average is never rarer than this."""
_ENDS = 2**10
_SAMPLE = 2**8
_PASSES = 4


@dataclass(frozen=True, eq=False)
class _Book:
    """Rows in the order of the search. `edge[i]` is whether a break lies before row i."""

    amount: Floats
    running: Floats
    pd: Floats | None
    lgd: Floats | None
    looks: list[tuple[Mask, float]]
    edge: Mask

    def reversed(self) -> "_Book":
        pd, lgd = (None if rate is None else rate[::-1] for rate in (self.pd, self.lgd))
        looks = [(rows[::-1], weight) for rows, weight in self.looks]
        running = self.running[-1] - self.running[::-1]
        return _Book(self.amount[::-1], running, pd, lgd, looks, self.edge[::-1])


def _misses(stated: Floats, sums: Floats, tolerance: float) -> Floats:
    """How far each stated exposure is from its block's sum, or NaN where it is not that sum."""
    miss = np.abs(stated - sums)
    return np.where((sums != 0) & (miss <= tolerance * np.abs(stated)), miss, np.nan)


def adds_up(outline: Outline, rows: Ints, among: Mask, selected: Mask) -> tuple[Mask, Mask]:
    """Whether each of `rows` sums all the rows `among`, and those since the one before it."""
    found = np.zeros((2, len(rows)), bool)
    if outline.exposure is not None:
        stated = np.nan_to_num(outline.exposure[rows], posinf=0, neginf=0)
        for amounts, included in product(_amounts(outline), (among, among & selected)):
            running = _running(np.nan_to_num(amounts, posinf=0, neginf=0) * included)
            sums = np.stack(np.broadcast_arrays(running[-1], np.diff(running[rows + 1], prepend=0)))
            found |= _misses(stated, sums, _ROUNDING) >= 0
    return found[0], found[1]


def _amounts(outline: Outline) -> list[Floats]:
    """What a total may add up: exposures, and those times the counts; or else counts."""
    amounts = [each for each in (outline.exposure, outline.count) if each is not None]
    return amounts[:1] + [amounts[0] * np.nan_to_num(count, nan=1) for count in amounts[1:]]


def beyond_chance(outline: Outline, among: Mask) -> Mask:
    """The rows of `among` that seem to be the sum of a block just above or below them."""
    found = np.zeros(len(among), bool)
    rates = outline.values("pd", "hazard_rate", "spread_bp"), outline.values("lgd", "recovery")
    looks = list(_looks(outline, among))
    for _ in range(_PASSES):
        rest = among & ~found
        if (size := np.count_nonzero(rest)) < 2:
            break
        taken = slice(None) if size == len(rest) else rest
        edge = np.append(np.append(True, ~rest[:-1])[taken], True)
        pd, lgd = (None if rate is None else rate[taken] for rate in rates)
        own = [(look[taken], weight) for look, weight in looks]
        # Once some are found, others need only look the same and lie at an edge.
        alike = None
        if found.any():
            shared = [look[taken] for look, _ in looks if look[found].all()]
            alike = np.logical_and.reduce([np.ones(size, bool), *shared])
        for amount in _amounts(outline):
            amount = _finite(amount[taken])
            book = _Book(amount, _running(amount), pd, lgd, own, edge)
            above = _sums(book, alike)
            below = _sums(book.reversed(), None if alike is None else alike[::-1])
            if len(sums := np.concatenate([above, size - 1 - below])):
                found[np.flatnonzero(rest)[sums]] = True
        if not (found & rest).any():
            break
    return found


def _finite(numbers: Floats) -> Floats:
    if numbers.min() >= 0 and numbers.max() < np.inf:
        return numbers
    return np.where(np.isfinite(numbers) & (numbers > 0), numbers, 0)


def _looks(outline: Outline, among: Mask) -> Iterator[tuple[Mask, float]]:
    """Each way in which some rows differ from most, and how much that tells."""
    gaps = [~filled for filled in outline.filled if not filled.all()]
    rates = [c.filled for key, c in outline.columns.items() if key not in ("exposure", "count")]
    looks = [(gap, _UNUSUAL) for gap in gaps]
    looks += [(~np.logical_or.reduce(rates), _TELLING)] if rates and gaps else []
    for position, cells in enumerate(outline.labels):
        words = cells.key
        if words.has_nulls():
            looks.append((mask(words.is_null()), _UNUSUAL if position else _TELLING))
        if len(among) <= SMALL:
            if (worded := mask(words.str.contains(SUMMING))).any():
                only = np.zeros(len(among), bool)
                only[worded] = [bool(re.search(ONLY_SUMMING, w)) for w in words.filter(worded)]
                looks += [(worded, _WORDED), (only, _TELLING)]
            looks.append((mask(~words.str.contains(r"\d")), _UNUSUAL))
    size = np.count_nonzero(among)
    for look, weight in looks:
        if 0 < np.count_nonzero(look & among) <= 0.6 * size:
            yield look & among, weight


def _sums(book: _Book, alike: Mask | None) -> Ints:
    """The rows that sum a block above them. `alike` marks those like the ones found before."""
    amount, running, size = book.amount, book.running, len(book.amount)
    rows = _searched(book, everywhere=alike is not None)
    target = running[rows] - amount[rows]
    after = np.clip(np.searchsorted(running, target), 1, size)
    starts = after - (target - running[after - 1] <= running[after] - target)
    miss = _misses(amount[rows], running[rows] - running[starts], _TOLERANCE)
    close = (miss >= 0) & (starts < rows)
    rows, starts, miss = rows[close], starts[close], miss[close]
    if not len(rows):
        return rows
    length, grain = rows - starts, _grain(amount[rows])
    chance = np.minimum(np.maximum(grain, 2 * miss) * length / amount[rows], 1)
    chance = np.maximum(chance, _share(amount, rows))
    of_pd, of_lgd = (_averages(rate, amount, rows, starts) for rate in (book.pd, book.lgd))
    agrees, averaged = of_pd <= 1, np.minimum(of_pd, 1) * np.minimum(of_lgd, 1)
    at_edge = book.edge[starts] | book.edge[rows + 1]
    places = np.where(at_edge, 2.0 * np.count_nonzero(book.edge), 2.0 * size)
    for look, weight in book.looks:
        if np.count_nonzero(look[rows]) >= np.count_nonzero(look) / 3:
            places = np.where(look[rows], np.minimum(places, weight), places)
    telling = places <= _TELLING
    # A sum of round amounts is no evidence without some other sign.
    alone = (places > _UNUSUAL) & (averaged > 0.1)
    chance = np.where(alone & (grain >= 10), np.maximum(chance, 0.05), chance) * averaged
    chance = np.where(agrees | (telling & at_edge), chance, 100 * chance)
    found = (chance * places < _ODDS) & ((length > 1) | (telling & agrees & at_edge))
    exact = agrees & (miss <= 1e-9 * amount[rows] + np.minimum(grain, 1) * (length > 1))
    if alike is not None:
        signs = (averaged < 0.5) | (places <= _UNUSUAL) | (length == 1)
        found |= alike[rows] & book.edge[starts] & exact & signs
    tiles = _tiles(rows[exact], starts[exact], np.where(length > 1, chance, 1)[exact], size)
    return np.union1d(rows[found], tiles)


def _running(numbers: Floats) -> Floats:
    running = np.zeros(len(numbers) + 1)
    np.cumsum(numbers, out=running[1:])
    return running


def _searched(book: _Book, everywhere: bool) -> Ints:
    """In a large book: its ends, its giants and its odd rows. Subtotals recur, or are giants."""
    if everywhere or len(book.amount) <= SMALL:
        return np.arange(len(book.amount))
    searched = book.amount > 50 * book.running[-1] / len(book.amount)
    searched[:_ENDS] = searched[-_ENDS:] = True
    return np.flatnonzero(np.logical_or.reduce([searched, *(look for look, _ in book.looks)]))


def _grain(numbers: Floats, steps: tuple[float, ...] = (1, 2.5, 5)) -> Floats:
    """The largest round number that divides each.

    >>> _grain(np.array([1250.0, 0.0167, 300.0])).round(9).tolist()
    [250.0, 0.0001, 100.0]
    """
    scale = 10.0 ** np.floor(np.log10(np.maximum(numbers, 1e-30)))
    digits = np.repeat(np.arange(11), len(steps))
    units = np.tile(steps[::-1], 11) / 10.0**digits
    grain = np.empty(len(numbers))
    for start in range(0, len(numbers), SMALL):
        part = slice(start, start + SMALL)
        times = (numbers[part] / scale[part])[:, None] / units
        whole = np.abs(times - np.rint(times)) < 1e-13 * 10.0**digits
        grain[part] = scale[part] * np.where(whole.any(axis=1), units[whole.argmax(axis=1)], 1e-11)
    return grain


def _share(numbers: Floats, rows: Ints) -> Floats:
    """The share of the other rows that hold the same number as each of `rows`."""
    sample = np.sort(numbers[:_ENDS])
    same = np.searchsorted(sample, numbers[rows], "right") - np.searchsorted(sample, numbers[rows])
    return (same - (rows < _ENDS)) / len(sample)


def _covered(starts: Ints, ends: Ints, size: int) -> tuple[Ints | slice, Ints]:
    """The rows of some blocks, one block after another if that is shorter, and where each ends."""
    lengths = ends - starts
    if lengths.sum() > size / 4:
        return slice(None), ends
    packed = np.cumsum(lengths)
    return np.arange(packed[-1]) + np.repeat(ends - packed, lengths), packed


def _averages(rate: Floats | None, amount: Floats, rows: Ints, starts: Ints) -> Floats:
    """The chance that each row's rate is so near its block's average. Above 1 where it is not."""
    if rate is None:
        return np.ones(len(rows))
    covered, ends = _covered(starts, rows, len(rate))
    rates, amounts = _finite(rate[covered]), amount[covered]
    sums = (_running(each) for each in (rates * amounts, amounts, rates))
    weighted, weight, plain = (each[ends] - each[ends - (rows - starts)] for each in sums)
    stated, sample = _finite(rate[rows]), _finite(rate[:_SAMPLE])
    unit = _grain(stated, (1,))
    means = weighted / weight, plain / (rows - starts)
    miss = np.fmin.reduce([np.abs(stated - mean) for mean in means])
    near = miss <= np.minimum(0.51 * unit, 0.3 * stated) + 1e-6 * stated
    level = (stated == rate[rows - 1]) & (stated == rate[starts])
    spread = np.maximum(np.abs(rate[rows - 1] - rate[starts]), stated / 2)
    chance = np.clip(np.maximum(unit / spread, 3 * _share(rate, rows)), _LEAST_CHANCE, 1)
    finer = unit < 0.2 * np.quantile(_grain(sample, (1,)), 0.4, method="higher")
    chance = np.where(finer & (unit < 0.03 * stated), 0.05 * chance, chance)
    summed = ~near & np.isclose(stated, plain)
    return np.where(level | summed | (stated == 0), 1, np.where(near, chance, 2))


def _tiles(rows: Ints, starts: Ints, chance: Floats, size: int) -> Ints:
    """The sums that follow one another from the first row to the last, if that is no chance."""
    following = dict(zip(starts[::-1].tolist(), range(len(rows) - 1, -1, -1), strict=True))
    chain, start = [], 0
    while start in following:
        chain.append(following[start])
        start = int(rows[chain[-1]]) + 1
    if len(chain) < 2 or start < size - 1 or chance[chain].prod() * len(chain) / size > _ODDS:
        return rows[:0]
    return rows[chain]
