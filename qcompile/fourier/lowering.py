"""The circuit of a Fourier series: a Hadamard test on a product of characteristic functions.

A `term` register is loaded with the moduli of the coefficients. Each obligor then takes its turn on
one `work` qubit: a rotation by its PD, the phase of its loss, and the inverse rotation. The qubit
comes back to 0 with the amplitude 1 - p + p exp(i w loss). After each turn a `counter` in uniform
superposition puts a phase on a work qubit that has not come back, so that all such paths cancel.

Where the `branch` qubit is 0, the first half of the book takes its turns. Where it is 1, the second
half takes them backwards. The overlap of the two states is the series over its norm, so the branch
qubit ends at 1 with the chance (1 + value / norm) / 2.
"""

import math
from collections.abc import Iterator

import numpy as np

from qcompile.fourier.series import Series
from qcompile.ir.arrays import NO_WIRES, Floats
from qcompile.ir.circuit import Circuit
from qcompile.ir.gates import Gate

_WORK, _BRANCH = 0, 1


def turns_of(obligors: int) -> int:
    """Return how many turns the work qubit takes in A."""
    return (obligors + 1) // 2


def width_of(obligors: int, term_bits: int) -> int:
    """Return the qubits of Q, whose reflection takes one more than A."""
    return 3 + term_bits + _counter_bits(obligors)


def _counter_bits(obligors: int) -> int:
    """A shorter counter would wrap round, and let through paths that must cancel."""
    return (2 * turns_of(obligors) - 1).bit_length()


def circuit_of(series: Series, term_bits: int) -> Circuit:
    """Return the circuit whose amplitude is (1 + series.value / series.norm) / 2."""
    rows = np.repeat(np.arange(len(series.counts)), series.counts)
    term = [2 + bit for bit in range(term_bits)]
    counter = [2 + term_bits + bit for bit in range(_counter_bits(len(rows)))]
    unused, turns = 2**term_bits - len(series), turns_of(len(rows))

    def by_obligor(table: Floats) -> Floats:
        """Pad a [term, row] table to [term, obligor], with an obligor that never defaults."""
        return np.pad(table[:, rows], [(0, unused), (0, 2 * turns - len(rows))])

    angles = by_obligor(2 * np.arcsin(np.sqrt(series.pds[series.nodes])))
    phases = by_obligor(np.outer(series.frequencies, series.losses))
    coefficients = np.pad(series.coefficients, (0, unused))
    # RZ(x) is a phase of x on 1, times exp(-i x / 2), which is made good here.
    arguments = np.angle(coefficients) + phases.sum(axis=1) / 2
    load = [
        *_loaded(np.abs(coefficients), term),
        *(Gate("h", (wire,)) for wire in (_BRANCH, *counter)),
        *_multiplexed("rz", -arguments, term, _BRANCH),
    ]
    obligors: list[Gate] = []
    for turn in range(turns):
        both = np.concatenate([angles[:, turn], angles[:, -1 - turn]])
        rotation = [Gate("h", (_WORK,)), *_multiplexed("rz", both, [*term, _BRANCH], _WORK)]
        rotation.append(Gate("h", (_WORK,)))
        both = np.concatenate([phases[:, turn], -phases[:, -1 - turn]])
        obligors += [*rotation, *_multiplexed("rz", both, [*term, _BRANCH], _WORK)]
        obligors += [gate.inverted() for gate in reversed(rotation)]
        # The two halves meet at the last turn, and each takes half of its phase.
        obligors += _counted(counter, 0.5 if turn == turns - 1 else 1.0)
    # Complementing the counter negates its phases, as the half that ran backwards needs.
    test = [Gate("cx", (_BRANCH, wire)) for wire in counter]
    test += [Gate("h", (_BRANCH,)), Gate("x", (_BRANCH,))]
    wires = np.arange(2 + term_bits + len(counter))
    return Circuit(
        target="nisq",
        wires=len(wires),
        setup=(),
        stages={"load": tuple(load), "obligors": tuple(obligors), "test": tuple(test)},
        registers={},
        defined_by={},
        objective=np.array([_BRANCH]),
        labels={},
        drawn=wires,
        gradients=NO_WIRES,
        idle=NO_WIRES,
        narrow=True,
    )


def _loaded(masses: Floats, wires: list[int]) -> Iterator[Gate]:
    """Yield the gates that put a register in each state with a chance in proportion to its mass."""
    for bit, wire in enumerate(wires):
        zero, one = np.sqrt(masses.reshape(-1, 2, 2**bit).sum(axis=0))
        yield from _multiplexed("ry", 2 * np.arctan2(one, zero), wires[:bit], wire)


def _multiplexed(name: str, angles: Floats, address: list[int], target: int) -> Iterator[Gate]:
    """Yield a rotation by angles[address], as one by each parity of the address in Gray order."""
    index = np.arange(len(angles))
    codes = index ^ index >> 1
    signs = 1 - 2.0 * (np.bitwise_count(codes[:, None] & index) & 1)
    changes = (codes ^ np.roll(codes, -1)).tolist()
    for angle, change in zip((signs @ angles / len(angles)).tolist(), changes, strict=True):
        yield Gate(name, (target,), angle)
        if change:
            yield Gate("cx", (address[change.bit_length() - 1], target))


def _counted(counter: list[int], share: float) -> Iterator[Gate]:
    """Yield a phase on the work qubit that the counter's states spread evenly round the circle."""
    for bit, wire in enumerate(counter):
        angle = share * math.pi / 2 ** (bit + 1)
        yield Gate("rz", (wire,), angle)
        yield Gate("cx", (wire, _WORK))
        yield Gate("rz", (_WORK,), -angle)
        yield Gate("cx", (wire, _WORK))
