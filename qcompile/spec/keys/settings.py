"""The keys of the circuit's pins and of the estimator."""

import math
from typing import Annotated

from qcompile import limits
from qcompile.parsing import values
from qcompile.parsing.section import Section
from qcompile.parsing.values import (
    Number,
    choice,
    whole,
)


def _qubits(limit: int) -> Number:
    return whole("a number of qubits", 1, limit)


_RANGE = Number("a range above 0", 0, limits.FACTOR_RANGE, "(]", limit=True)
_SCALE = Number("a scale above 0 and at most pi/4", 0, math.pi / 4, "(]", fraction=True)


class Circuit(Section):
    """Pins and caps. Whatever is left out, the compiler chooses."""

    factor_qubits: Annotated[int, _qubits(limits.FACTOR_QUBITS)] | None = None
    factor_range: Annotated[float, _RANGE] | None = None
    factor_encoding: Annotated[str, choice("separate", "summed")] | None = None
    loss_qubits: Annotated[int, _qubits(limits.LOSS_QUBITS)] | None = None
    loss_unit: Annotated[float, Number("a sum of money above 0", 0, ends="(]")] | None = None
    rotation: Annotated[str, choice("exact", "taylor1", "taylor2")] | None = None
    sum: Annotated[str, choice("none", "ripple", "carry_save")] | None = None
    payoff: Annotated[str, choice("exact", "linear")] | None = None
    payoff_scale: Annotated[float, _SCALE] | None = None
    time_qubits: Annotated[int, _qubits(limits.TIME_QUBITS)] | None = None
    price_qubits: Annotated[int, _qubits(limits.PRICE_QUBITS)] | None = None
    loader: Annotated[str, choice("exact", "qcbm", "mps")] | None = None
    function: Annotated[str, choice("exact", "crca")] | None = None
    trained: Annotated[str, values.PATH] | None = None
    tilt: Annotated[str, choice("none")] | None = None
    max_qubits: Annotated[int, _qubits(limits.MAX_QUBITS)] | None = None
    max_gates: Annotated[int, whole("a number of T gates", 1, limits.MAX_GATES)] | None = None


_EPSILON = Number(
    f"a half-width from the limit of {limits.EPSILON:g} to 0.5", limits.EPSILON, 0.5, fraction=True
)


class Estimator(Section):
    """How amplitudes are estimated. `epsilon` is a raw half-width in amplitude."""

    method: (
        Annotated[str, choice("bayes", "iqae", "canonical", "mlae", "elf", "sampling", "window")]
        | None
    ) = None
    shots: Annotated[int, whole("a number of shots", 1, limits.SHOTS)] | None = None
    epsilon: Annotated[float, _EPSILON] | None = None
