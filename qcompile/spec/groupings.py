"""The groups among which a measure shares out its total."""

import numpy as np

from qcompile.ir.problem import Grouping
from qcompile.spec.rows import Labels

BLANK = "(blank)"


def grouping_of(by: str, column: Labels) -> Grouping:
    """The groups in order of first appearance. Rows without a word make one of their own."""
    blank = BLANK
    while blank in column.names:
        blank = f"({blank})"
    codes, first, index = np.unique(column.codes, return_index=True, return_inverse=True)
    order, names = np.argsort(first), (*column.names, blank)
    return Grouping(by, tuple(names[code] for code in codes[order]), np.argsort(order)[index])
