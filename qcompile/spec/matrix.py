"""A matrix with names on both edges."""

from dataclasses import dataclass

import numpy as np

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.parsing.faults import listed, printable, quoted
from qcompile.spec.obligors import look_up
from qcompile.spec.rows import Mask


@dataclass(frozen=True, eq=False)
class Matrix:
    """NaN is an empty cell. `bare` marks those without a unit, and `places` names each row."""

    name: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: Floats
    bare: Mask
    places: tuple[str, ...]

    @property
    def as_percent(self) -> Floats:
        """The values, if bare numbers are percentages."""
        return np.where(self.bare, self.values / 100, self.values)

    def cell(self, row: int, column: int) -> str:
        return f"{self.places[row]}, column {printable(self.columns[column])}"

    def positions(self) -> list[int]:
        """The column that has each row's name."""
        found = look_up(self.rows, list(self.columns))[:-1].tolist()
        if twice := [name for i, name in enumerate(self.columns) if name in self.columns[:i]]:
            raise InputError(f"{self.name}: two columns are called {quoted(twice[0])}. Keep one.")
        for row, column in enumerate(found):
            name = quoted(self.rows[row])
            if column < 0:
                raise InputError(
                    f"{self.places[row]}: the row {name} has no column, so the matrix is not "
                    f"square. Both edges need the same names. The columns are: "
                    f"{listed(self.columns)}."
                )
            if column in found[:row]:
                raise InputError(f"{self.places[row]}: the row {name} is repeated. Keep one.")
        return list(found)


def check_size(name: str, size: int) -> None:
    if size > limits.MATRIX_ROWS:
        raise InputError(
            f"{name}: has more than the limit of {limits.MATRIX_ROWS:,} rows or columns."
        )
