"""Lower combined factors: look up each factor's part, add the parts, and clamp the sum."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from qcompile.ir.arrays import NO_WIRES, Ints
from qcompile.ir.blocks.carry_save import CarrySaveSum
from qcompile.ir.blocks.compare import Exceeds
from qcompile.ir.blocks.lookup import Lookup, one_hot
from qcompile.ir.expectation import Driver, Expectation
from qcompile.passes.lowering.layout import Layout

_FEW_KEPT = 4
_exceeds = lru_cache(maxsize=256)(Exceeds)


class Drivers:
    """A few are made once and kept. Of many, each is made, used and undone, to reuse its qubits.

    Undoing doubles their gates, which on `nisq` is worth it only where qubits are dearer.
    """

    def __init__(self, layout: Layout, expectation: Expectation) -> None:
        self._layout, self._hot = layout, dict[str, Ints]()
        saves = layout.narrow or (layout.target == "ft" and not layout.parallel)
        read = dict.fromkeys(name for each in expectation.drivers for name, _ in each.terms)
        own = tuple(each for each in expectation.drivers if each.name not in read)
        self.passing = own if saves and len(own) > _FEW_KEPT else ()
        for driver in expectation.drivers:
            self._heat(name for name, _ in driver.terms)
            if driver.name in read or not self.passing:
                self._make(driver)

    def _heat(self, names: Iterable[str]) -> None:
        """On `ft`, hold each of these registers one-hot too."""
        layout = self._layout
        for name in names if layout.target == "ft" else ():
            if name not in self._hot:
                wires = layout.registers[name]
                self._hot[name] = layout.wiring.call(one_hot(len(wires), layout.parallel), wires)

    @contextmanager
    def made(self, driver: Driver) -> Iterator[None]:
        with self._layout.wiring.for_a_while(lambda: self._make(driver)):
            yield

    def _make(self, driver: Driver) -> None:
        """Fourier bits need no work qubit; on `ft`, look-ups and adders need no rotation."""
        layout = self._layout
        is_ft = layout.target == "ft"
        total = _by_adders(layout, driver, self._hot) if is_ft else _by_rotations(layout, driver)
        value, page = np.split(total[driver.dropped :], [driver.bits])
        layout.registers[driver.name] = (
            _clamped(layout, value, page, driver.page) if len(page) else value
        )


def _clamped(layout: Layout, value: Ints, page: Ints, wanted: int) -> Ints:
    wiring = layout.wiring
    above = wiring.call(_exceeds(len(page), wanted), page)
    inside = wiring.call(_exceeds(len(page), wanted - 1), page)
    wiring.layer("cx", above, inside)
    clamped = wiring.fresh(len(value))
    wiring.layer("and", inside, value, clamped, serial=True)
    wiring.layer("cx", above, clamped, serial=True)
    return clamped


def _by_rotations(layout: Layout, driver: Driver) -> Ints:
    """Bit j turns by pi/2 times (the sum less its lower bits) / 2^j, which leaves it 0 or 1."""
    wires = NO_WIRES
    for bit in range(driver.sum_bits):
        turn = np.pi / 2 ** (bit + 1)
        terms = [(layout.registers[name], turn * table[None]) for name, table in driver.terms]
        terms += [(wires[[j]], np.array([[0, -turn * 2**j]])) for j in range(bit)]
        wires = np.concatenate([wires, layout.rotate(layout.wiring.fresh(1), terms, None)])
    return wires


@lru_cache(maxsize=256)
def _adder(lengths: tuple[int, ...]) -> CarrySaveSum:
    return CarrySaveSum(np.concatenate([2 ** np.arange(length) for length in lengths]))


def _by_adders(layout: Layout, driver: Driver, hot: dict[str, Ints]) -> Ints:
    parts = [
        layout.wiring.call(Lookup(table[None], int(table.max()).bit_length()), hot[name])
        for name, table in driver.terms
    ]
    total = layout.wiring.call(_adder(tuple(map(len, parts))), *parts)
    size = driver.sum_bits
    return np.concatenate([total, layout.wiring.fresh(max(size - len(total), 0))])[:size]
