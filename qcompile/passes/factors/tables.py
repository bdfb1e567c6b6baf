"""Tabulate each class's half-angle, asin sqrt(PD), over the registers that its PD depends on."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.portfolio.registers import DateRegister, FactorRegister, PdTable
from qcompile.models.factors import FactorModel


class Source(NamedTuple):
    """A register, and what each of its values adds to the combined factor: [class or 1, value].

    `blur` is the standard deviation of the rounding error in those amounts.
    """

    name: str
    amounts: Floats
    blur: float = 0.0


def check_entries(entries: int, what: str) -> None:
    """Raise InputError if a table, described by `what`, has more angles than the limit."""
    if entries > limits.TABLE_ENTRIES:
        raise InputError(
            f"circuit: {what} needs {entries:,} angles; the limit is {limits.TABLE_ENTRIES:,}.\n"
            "Loosen the accuracy, or leave more of the circuit's pins to the compiler."
        )


def angle_tables(
    model: FactorModel,
    classes: Ints,
    sources: Sequence[Source],
    date: DateRegister | None,
    order: int | None,
    scale: FactorRegister | None = None,
) -> tuple[PdTable, ...]:
    """Return tables whose entries add up to the half-angle of each class's conditional PD.

    The exact angles take one table over all the `sources`. With a Taylor `order`, they are expanded
    about a combined factor of 0, which takes a table for each source and, at second order, for each
    pair. `scale` is the register by which a t copula multiplies the default thresholds.
    """
    times = [None] if date is None else date.nodes.tolist()
    intercepts = np.stack([model.intercepts(time)[classes] for time in times], axis=1)[..., None]
    if scale is not None:
        intercepts = (intercepts[:, None] * scale.nodes[:, None, None]).reshape(len(classes), -1, 1)
    slopes = model.slopes[classes, None, None]

    def table(read: Sequence[Source], angles: Floats) -> PdTable:
        address = (
            *(source.name for source in read),
            *(each.name for each in (date, scale) if each),
        )
        return PdTable(address, angles.reshape(len(classes), -1))

    def joint(read: Sequence[Source]) -> Floats:
        size = intercepts.size * np.prod([s.amounts.shape[1] for s in read], dtype=object)
        check_entries(int(size), "a table over all the factors")
        total = np.zeros((1, 1))
        for source in read:
            total = source.amounts[:, :, None] + total[:, None, :]
            total = total.reshape(len(total), -1)
        return total[:, None, :]

    if order is None:
        places = intercepts - slopes * joint(sources)
        pds = model.law.cdf(places)
        if blur := sum(source.blur for source in sources):
            # Rounding will smear each PD by about its second difference, so that is taken off.
            smeared = model.law.cdf(places - slopes * blur) + model.law.cdf(places + slopes * blur)
            pds = np.clip(2 * pds - smeared / 2, 0, 1)
        return (table(sources, np.arcsin(np.sqrt(pds))),)
    value, first, second = _derivatives(model, intercepts, slopes)
    if len(sources) <= 1:
        y = joint(sources)
        return (table(sources, value + first * y + (order > 1) * second * y**2 / 2),)
    tables = []
    for a, b in combinations_with_replacement(sources, 2):
        y = a.amounts[:, None, :]
        if a is b:
            angles = value / len(sources) + first * y + (order > 1) * second * y**2 / 2
            tables.append(table([a], angles))
        elif order > 1:
            product = b.amounts[:, :, None] * y
            tables.append(table([a, b], second * product.reshape(len(product), 1, -1)))
    return tuple(tables)


def _derivatives(model: FactorModel, intercepts: Floats, slopes: Floats) -> tuple[Floats, ...]:
    """Return asin sqrt(p) and two derivatives at y = 0, where p = F(intercept - slope y)."""
    p = model.law.cdf(intercepts)
    moves = (p > 0) & (p < 1)
    at = np.where(moves, intercepts, 0.0)
    variance = np.where(moves, p * (1 - p), 1.0)
    dp, ddp = -slopes * model.law.pdf(at) * moves, slopes**2 * model.law.pdf_slope(at) * moves
    first = dp / (2 * np.sqrt(variance))
    second = (ddp / 2 - first**2 * (1 - 2 * p)) / np.sqrt(variance)
    return np.arcsin(np.sqrt(p)), first, second
