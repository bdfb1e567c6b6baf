"""Random operations of every kind, and random kernels made of them."""

import numpy as np

from qcompile.ir.gates import Gate
from qcompile.ir.kernel.arithmetic import Add, Compare, Lookup, WeightedSum
from qcompile.ir.kernel.draws import Bernoulli, Sample, Uniform
from qcompile.ir.kernel.file import KernelFile
from qcompile.ir.kernel.kernel import Kernel, Scope
from qcompile.ir.kernel.logic import And, Not, Xor
from qcompile.ir.kernel.operand import Operand, Register
from qcompile.ir.kernel.operation import Table
from qcompile.ir.kernel.seeded import Decode, Seeded
from qcompile.ir.kernel.trained import Trained
from qcompile.ir.kernel.writer import file_lines
from tests.backends.simulator import Sparse
from tests.ir.strategies import tree_starts, words


def text_of(kernel):
    return "".join(file_lines(KernelFile(kernel)))


def some(rng, registers, least, most):
    """Distinct bits of these registers, in any order."""
    whole = Operand.of(*registers)
    size = rng.integers(min(least, len(whole)), min(most, len(whole)) + 1)
    return whole[rng.permutation(len(whole))[:size]]


def _uniform(rng, name, registers):
    return Uniform(Register(name, "uint", int(rng.integers(3))))


def _sample(rng, name, registers):
    given, bits = some(rng, registers, 0, 2), int(rng.integers(3))
    masses = rng.random((2 ** len(given), 2**bits)) * (rng.random(2**bits) < 0.8) + np.eye(
        1, 2**bits
    )
    sample = Sample(Register(name, "uint", bits), given, masses / masses.sum(axis=1, keepdims=True))
    return sample.rounded(int(rng.integers(2, 5)))


def _bernoulli(rng, name, registers):
    members = rng.integers(1, 4, 1) if rng.random() < 0.5 else rng.integers(1, 3, 2)
    addresses = [some(rng, registers, 0, 2) for _ in range(rng.choice([1, 1, 2]))]
    most = np.pi / 2 if len(addresses) == 1 else np.pi
    tables = [Table(x, rng.uniform(0, most, (len(members), 2 ** len(x)))) for x in addresses]
    result = Register(name, "bit", int(members.sum()))
    return Bernoulli(result, tuple(tables), members).rounded(int(rng.integers(1, 5)))


def _trained(rng, name, registers):
    """Its probabilities come from the tests' own simulator."""
    given, bits = some(rng, registers, 0, 1), int(rng.integers(1, 3))
    qubits, gates = len(given) + bits, []
    for kind in rng.choice(["ry", "rz", "h", "x", "cx", "cz"], 5).tolist():
        target = int(rng.integers(len(given), qubits))
        if kind not in ("cx", "cz"):
            gates.append(Gate(kind, (target,), rng.uniform(-3, 3) if kind[0] == "r" else 0.0))
        elif others := [qubit for qubit in range(qubits) if qubit != target]:
            gates.append(Gate(kind, (int(rng.choice(others)), target)))
    states = (Sparse(qubits, (start,)).run(gates) for start in range(2 ** len(given)))
    laws = np.array([state.law(range(len(given), qubits)) for state in states])
    return Trained(Register(name, "uint", bits), given, laws, tuple(gates))


def _lookup(rng, name, registers):
    addresses = [some(rng, registers, 0, 2) for _ in range(rng.integers(1, 3))]
    tables = tuple(
        Table(x, rng.integers(rng.choice([1, 4, 4]), size=2 ** len(x))) for x in addresses
    )
    bits = sum(int(table.entries.max()) for table in tables).bit_length() + int(rng.integers(2))
    return Lookup(Register(name, "uint", bits), tables)


def _weighted_sum(rng, name, registers):
    terms = some(rng, registers, 0, 4)
    weights = rng.integers(1, 6, len(terms))
    result = Register(name, "uint", int(weights.sum()).bit_length() + int(rng.integers(2)))
    return WeightedSum(result, terms, weights, str(rng.choice(["carry_save", "ripple"])))


def _compare(rng, name, registers):
    numbers = [each for each in registers if each.type == "uint"]
    value = some(rng, numbers, 1, 4)
    threshold = int(rng.integers(-1, 2 ** len(value) + 1))
    return Compare(Register(name, "bit", 1), value, threshold, bool(rng.integers(2)))


def _binary(kind):
    def make(rng, name, registers):
        bits = some(rng, registers, 2, 4)
        cut = int(rng.choice([1, len(bits) - 1, *[2] * (len(bits) == 4)]))
        return kind(Register(name, "bit", max(cut, len(bits) - cut)), bits[:cut], bits[cut:])

    return make


def _not(rng, name, registers):
    value = some(rng, registers, 1, 3)
    return Not(Register(name, "bit", len(value)), value)


def _add(rng, name, registers):
    bits, shift = some(rng, registers, 1, 4), int(rng.integers(3))
    cut = int(rng.integers(len(bits) + 1))
    width = max(cut, len(bits) - cut + shift) + int(rng.integers(2))
    return Add(Register(name, "uint", width), bits[:cut], bits[cut:], shift)


def _decode(rng, name, registers):
    address = some(rng, registers, 0, 2)
    starts = np.array(tree_starts(rng, len(address)))
    return Decode(Register(name, "onehot", len(starts)), address, starts)


def _seeded(rng, name, registers):
    leaves = Operand.of(*[each for each in registers if each.type == "onehot"][-1:])
    seed = some(rng, [each for each in registers if each not in leaves.registers], 0, 4)
    rows = int(rng.integers(1, 3))
    tables = words(rng, len(seed), rows, max(len(leaves), 1))
    return Seeded(Register(name, "bit", rows), seed, leaves, *tables)


DRAWS = {"uniform": _uniform, "sample": _sample, "bernoulli": _bernoulli, "trained": _trained}
COMPUTATIONS = {
    "add": _add,
    "decode": _decode,
    "seeded": _seeded,
    "lookup": _lookup,
    "weighted_sum": _weighted_sum,
    "compare": _compare,
    "and": _binary(And),
    "xor": _binary(Xor),
    "not": _not,
}
MAKERS = DRAWS | COMPUTATIONS
INPUT = Uniform(Register("x", "uint", 4))


def alone(word, seed):
    """One operation on four uniform bits. The objective reads every bit, so none is overwritten."""
    rng = np.random.default_rng(seed)
    before = [INPUT, *[_decode(rng, "leaves", [INPUT.result])] * (word == "seeded")]
    operation = MAKERS[word](rng, "y", [each.result for each in before])
    return Kernel({"main": (*before, operation)}, Operand.of(INPUT.result, operation.result))


def random_kernel(seed):
    """Two stages with scopes, nested too. Most bits die on the way, and so are overwritten."""
    rng, names = np.random.default_rng(seed), (f"v{n}" for n in range(1000))
    start = _sample(rng, "z", []), Uniform(Register("x", "uint", 3))
    visible, draws = [each.result for each in start], [2]

    def body(registers, length, depth, may_draw):
        items = []
        for _ in range(length):
            if depth < 2 and rng.random() < 0.3:
                inner = list(registers)
                compute = body(inner, 2, depth + 1, False)
                known = len(inner)
                items.append(Scope(compute, body(inner, 2, depth + 1, may_draw)))
                registers += inner[known:]
                continue
            is_draw = may_draw and draws[0] > 0 and rng.random() < 0.3
            draws[0] -= is_draw
            word = rng.choice(["sample", "bernoulli"] if is_draw else list(COMPUTATIONS))
            items.append(MAKERS[word](rng, next(names), registers[:2] + registers[2:][-3:]))
            registers.append(items[-1].result)
        return tuple(items)

    stages = {"first": start + body(visible, 2, 0, True), "second": body(visible, 3, 0, True)}
    last = [each for each in visible if each.width][-2:]
    return Kernel(stages, some(rng, last, 1, 2), rng.uniform(-3, 3), rng.uniform(-1, 1))
