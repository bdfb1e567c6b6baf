import functools
from itertools import combinations

from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from qcompile.ir.counts import Meter
from qcompile.ir.gates import Gate
from qcompile.ir.surgery import fetches, surgery_depth

WIDTH = 4
wires = st.permutations(range(WIDTH))
gates = st.builds(
    lambda name, order: Gate(name, tuple(order[: 1 if name == "t" else 2])),
    st.sampled_from(["cx", "cz", "t"]),
    wires,
)


@functools.cache
def commute(*pair):
    circuits = [QuantumCircuit(WIDTH), QuantumCircuit(WIDTH)]
    for circuit, order in zip(circuits, (pair, pair[::-1]), strict=True):
        for gate in order:
            getattr(circuit, gate.name)(*gate.qubits)
    return Operator(circuits[0]) == Operator(circuits[1])


@given(st.lists(gates, max_size=12))
def test_the_depth_is_the_longest_chain_of_gates_whose_matrices_do_not_commute(ops):
    chains = [1] * len(ops)
    for early, late in combinations(range(len(ops)), 2):
        if not commute(ops[early], ops[late]):
            chains[late] = max(chains[late], chains[early] + 1)
    assert surgery_depth(ops, WIDTH) == max(chains, default=0)


def test_an_and_is_used_and_undone_in_three_layers_with_one_measurement():
    ops = [Gate("and", (0, 1, 2)), Gate("cx", (2, 3)), Gate("cx", (2, 4)), Gate("unand", (0, 1, 2))]
    ft, nisq = (Meter(target)(ops, 5) for target in ("ft", "nisq"))
    assert (ft.surgery_depth, ft.measurements) == (3, 1)
    assert (nisq.surgery_depth, nisq.measurements) == (0, 0)


def test_a_change_of_basis_parts_gates_that_would_commute():
    assert surgery_depth([Gate("t", (0,)), Gate("h", (0,)), Gate("t", (0,))], 1) == 2


@given(st.lists(gates, max_size=30), st.integers(1, WIDTH))
def test_fetches_are_the_misses_of_a_cache_once_it_is_full(ops, active):
    touch = functools.lru_cache(active)(int)
    for gate in ops:
        list(map(touch, gate.qubits))
    assert fetches(ops, WIDTH, active) == max(0, touch.cache_info().misses - active)
