"""The correlation of the factors: one number, a matrix in their order, or a matrix by name."""

from dataclasses import replace
from typing import Any

import numpy as np

from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.parsing.document import Document
from qcompile.parsing.faults import listed, quoted, suggest
from qcompile.spec.matrices.named import Matrix
from qcompile.spec.matrices.reading import read_matrix
from qcompile.spec.obligors import look_up
from qcompile.spec.side_files import CORRELATION

_ROUNDING = 1e-9

Given = float | list[list[float]] | Matrix | None


def read_correlation(written: Any, document: Document) -> Given:
    if written is None or isinstance(written, float | list):
        return written
    return read_matrix(written, document, CORRELATION, _symmetric)


def _symmetric(matrix: Matrix) -> Matrix:
    """The matrix in fractions, with its columns in its rows' order. One triangle is enough.

    A column that has no row, such as one of volatilities, is left out.
    """
    matrix = matrix.with_columns(sorted(matrix.positions()))
    order = matrix.positions()
    in_percent = (matrix.values[np.arange(len(order)), order] == 100).any()
    values = (matrix.as_percent if in_percent else matrix.values)[:, order]
    np.fill_diagonal(values, np.nan_to_num(np.diag(values), nan=1.0))
    written = matrix.values[:, order]
    whole = np.where(np.isnan(values), values.T, values)
    unmarked = matrix.choice and np.isnan(np.diag(written)).all() and matrix.bare.all()
    hint = ". If the numbers are in percent, set portfolio.percent: true" if unmarked else ""
    diagonal = np.eye(len(order), dtype=bool)
    for wrong, problem in (
        (np.isnan(whole), "the cell is empty. Write 0 for no correlation"),
        (diagonal & (np.abs(values - 1) > _ROUNDING), "the diagonal must be 1 or 100%, not {:g}"),
        (np.abs(values) > 1 + _ROUNDING, "{:g} is not a correlation from -1 to 1" + hint),
        (
            np.abs(whole - whole.T) > _ROUNDING,
            "the matrix is not symmetric: this is {:g}, but its mirror image is {:g}",
        ),
    ):
        for i, j in np.argwhere(wrong)[:1].tolist():
            message = problem.format(written[i, j], written[j, i])
            raise InputError(f"{matrix.cell(i, order[j])}: {message}.")
    return replace(matrix, columns=matrix.rows, values=whole)


def order_matters(given: Given) -> bool:
    if not isinstance(given, list):
        return False
    return len(set(np.array(given)[~np.eye(len(given), dtype=bool)])) > 1


def correlation_of(given: Given, names: tuple[str, ...], document: Document) -> Floats | None:
    """The matrix of the factors `names`, in their order."""
    if given is None:
        return None
    if isinstance(given, Matrix):
        matrix = _chosen(given, names)
    elif isinstance(given, list):
        matrix = np.array(given)
    else:
        matrix = np.where(np.eye(len(names), dtype=bool), 1.0, given)
    if objection := _objection(matrix, names):
        place = given.name if isinstance(given, Matrix) else document.place(CORRELATION)
        raise InputError(f"{place}: {objection}")
    return (matrix + matrix.T) / 2 if len(names) > 1 else None


def _chosen(matrix: Matrix, names: tuple[str, ...]) -> Floats:
    found = look_up(names, list(matrix.rows))[:-1]
    if (found < 0).any():
        stranger = names[int(found.argmin())]
        hint = suggest(stranger, matrix.rows, "It has")
        if look_up((stranger,), list(matrix.unread))[0] >= 0:
            hint = "It is not square: add a row for that column, with 1 on the diagonal."
        if stranger in ("z", "z1"):
            hint += " Name the factors in the obligors' sectors or loadings, or in model.factors."
        raise InputError(f"{matrix.name}: has no factor {quoted(stranger)}. {hint}")
    return matrix.values[np.ix_(found, found)]


def _objection(matrix: Floats, names: tuple[str, ...]) -> str | None:
    """Why `matrix` is not a correlation matrix of these factors."""
    if len(matrix) != len(names):
        return f"has {len(matrix)} rows, but the factors number {len(names)}: {listed(names)}."
    if (off := np.abs(np.diag(matrix) - 1)).max() > _ROUNDING:
        i = int(off.argmax())
        return f"the diagonal must be 1, but row {i + 1} has {matrix[i, i]:g}."
    if (skew := np.abs(matrix - matrix.T)).max() > _ROUNDING:
        i, j = divmod(int(skew.argmax()), len(matrix))
        return (
            f"is not symmetric: row {i + 1}, column {j + 1} is {matrix[i, j]:g}, "
            f"but row {j + 1}, column {i + 1} is {matrix[j, i]:g}."
        )
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        return (
            f"is not positive semi-definite (its least eigenvalue is {least:.3g}), so no factors "
            "can have these correlations. Move them towards 0."
        )
    return None
