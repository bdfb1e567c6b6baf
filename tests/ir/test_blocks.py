"""Meaning, decomposition and cost agree for every block."""

import importlib
import inspect
import pkgutil
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.synthesis import gridsynth_rz

from qcompile.ir import blocks
from qcompile.ir.block import Block, Call
from qcompile.ir.blocks.phased import Phased
from qcompile.ir.blocks.turns import Synthesised
from qcompile.ir.counts import Meter
from qcompile.ir.walk import native_gates, primitives
from tests.backends.simulator import Sparse
from tests.ir.strategies import EXAMPLES

CLOSE = 1e-5
"""Synthesised rotations are each within 1e-7."""


def prepared(block, inputs):
    """All rows at once, each labelled by its number on wires above the block's own."""
    keys = [
        sum(1 << wire for wire in np.flatnonzero(bits).tolist()) | row << block.width
        for row, bits in enumerate(inputs)
    ]
    state = Sparse(block.width + len(inputs).bit_length(), keys)
    if isinstance(block, Phased):
        for place, wire in enumerate(range(block.rotations.inputs, block.inputs)):
            angle = -np.pi * 2.0 ** (place % block.bits - block.bits)
            state.run([("h", (wire,), 0), ("rz", (wire,), angle)])
    return state


def test_every_block_has_a_strategy():
    modules = [
        importlib.import_module(f"{blocks.__name__}.{each.name}")
        for each in pkgutil.iter_modules(blocks.__path__)
    ]
    kinds = {
        kind
        for module in modules
        for _, kind in inspect.getmembers(module, inspect.isclass)
        if issubclass(kind, Block) and kind.__module__ == module.__name__
    }
    assert {kind for kind in kinds if not inspect.isabstract(kind)} == set(EXAMPLES)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["nisq", "ft"])
@pytest.mark.parametrize("kind", EXAMPLES, ids=lambda kind: kind.__name__)
@settings(max_examples=15)
@given(data=st.data())
def test_meaning_decomposition_and_cost_agree(kind, target, data):
    block, inputs = data.draw(EXAMPLES[kind])
    call = Call(block, np.arange(block.width)[None])
    gates = list(native_gates([call], target))
    state, effect = prepared(block, inputs).run(gates), block.meaning(inputs)

    rows = (state.keys >> block.width).astype(int)
    chances = np.abs(state.amplitudes) ** 2 * len(inputs)
    assert np.bincount(rows, chances) == pytest.approx(1)
    for wire, ones in zip(block.outputs.tolist(), effect.ones.T, strict=True):
        assert np.bincount(rows, chances * state.bit(wire)) == pytest.approx(1.0 * ones, abs=CLOSE)
    assert sum(state.chance_of_ones([wire]) for wire in block.scratch.tolist()) < 1e-12
    if effect.phase is not None:
        unexplained = (state.amplitudes * np.exp(-1j * effect.phase[rows]))[chances > 0.5]
        assert unexplained == pytest.approx(unexplained[0], abs=CLOSE)

    state.run(native_gates([call.inverted()], target))
    assert state.overlap(prepared(block, inputs)) == pytest.approx(1, abs=1e-9)

    meter = Meter(target)
    for op in (call, call.inverted()):
        assert meter.primitives([op]) == Counter(gate.name for gate in primitives([op]))
    counts, names = meter.gates([call]), Counter(gate.name for gate in gates)
    assert counts.gates == len(gates)
    assert counts.t_count == names["t"] + names["tdg"]
    assert counts.two_qubit_gates == names["cx"] + names["cz"] + names["cz_if"]
    assert counts.rotations == names["ry"] + names["rz"]


def test_a_synthesised_word_does_not_depend_on_those_before_it():
    def word():
        return Synthesised("rz", 0.05, 5e-6).body()

    first = word()
    for step in range(1, 60):
        gridsynth_rz(step / 99, 1e-5)
    assert word() == first
