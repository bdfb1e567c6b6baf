"""Writing a kernel one operation after another."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.gates import Gate
from qcompile.ir.kernel.arithmetic import Add, AdderKind, Compare, Lookup, WeightedSum
from qcompile.ir.kernel.draws import Bernoulli, Sample, Uniform
from qcompile.ir.kernel.kernel import Kernel, Scope
from qcompile.ir.kernel.logic import And, Not, Xor
from qcompile.ir.kernel.operand import NOTHING, Operand, Register
from qcompile.ir.kernel.operation import Operation, Table
from qcompile.ir.kernel.trained import Trained

STAGES = ("factor", "defaults", "sum", "payoff")
"""Those of every compiled kernel, whose costs are reported under these names."""
_ONE = np.ones(1, dtype=np.int64)


class Builder:
    """Each method adds an operation to the current stage, and returns the bits of its result."""

    def __init__(self) -> None:
        self._stages: dict[str, list[Operation | Scope]] = {name: [] for name in STAGES}
        self._body = self._stages[STAGES[0]]
        self._uses: list[list[Operation | Scope]] = []

    def stage(self, name: str) -> None:
        self._body = self._stages[name]

    def kernel(
        self,
        objective: Operand,
        scale: float,
        offset: float = 0.0,
        labels: Mapping[str, Operand] | None = None,
    ) -> Kernel:
        stages = {name: tuple(body) for name, body in self._stages.items()}
        return Kernel(stages, objective, scale, offset, labels or {})

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Undo, on leaving, the operations that come before the call of `use`."""
        outer, compute = self._body, list[Operation | Scope]()
        self._body = compute
        self._uses.append([])
        yield
        use = self._uses.pop()
        outer += [Scope(tuple(compute), tuple(use))] if compute else use
        self._body = outer

    def use(self) -> None:
        self._body = self._uses[-1]

    def tidied(self, name: str, compute: Callable[[], Operand]) -> Operand:
        """Return what `compute` gives. A builder that saves qubits undoes all the rest."""
        return compute()

    def sample(
        self,
        name: str,
        probabilities: Floats,
        given: Operand = NOTHING,
        angle_bits: int | None = None,
        gates: tuple[Gate, ...] | None = None,
    ) -> Operand:
        """Draw from a table, by the trained `gates` if there are any."""
        result = Register(name, "uint", probabilities.shape[1].bit_length() - 1)
        if gates is not None:
            return self._add(Trained(result, given, probabilities, gates))
        return self._add(Sample(result, given, probabilities, angle_bits))

    def uniform(self, name: str, bits: int) -> Operand:
        return self._add(Uniform(Register(name, "uint", bits)))

    def bernoulli(
        self, name: str, tables: Sequence[Table], angle_bits: int | None, members: Ints = _ONE
    ) -> Operand:
        result = Register(name, "bit", int(members.sum()))
        return self._add(Bernoulli(result, tuple(tables), members, angle_bits))

    def lookup(self, name: str, tables: Sequence[Table], bits: int) -> Operand:
        return self._add(Lookup(Register(name, "uint", bits), tuple(tables)))

    def weighted_sum(
        self,
        name: str,
        terms: Operand,
        weights: Ints,
        adder: AdderKind = "carry_save",
        least_bits: int = 0,
    ) -> Operand:
        result = Register(name, "uint", max(int(weights.sum()).bit_length(), least_bits))
        return self._add(WeightedSum(result, terms, weights, adder))

    def add(self, name: str, total: Operand, term: Operand, bits: int, shift: int = 0) -> Operand:
        return self._add(Add(Register(name, "uint", bits), total, term, shift))

    def compare(self, name: str, value: Operand, threshold: int, above: bool = True) -> Operand:
        """A threshold beyond the value's range is moved to the edge of that."""
        within = min(max(threshold, -1), 2 ** len(value))
        return self._add(Compare(Register(name, "bit", 1), value, within, above))

    def and_(self, name: str, left: Operand, right: Operand) -> Operand:
        return self._add(And(Register(name, "bit", len(right)), left, right))

    def xor(self, name: str, left: Operand, right: Operand) -> Operand:
        return self._add(Xor(Register(name, "bit", len(left)), left, right))

    def not_(self, name: str, value: Operand) -> Operand:
        return self._add(Not(Register(name, "bit", len(value)), value))

    def _add(self, operation: Operation) -> Operand:
        self._body.append(operation)
        return operation.bits


def constant(value: float) -> Kernel:
    """Return the kernel of a value that is certain. Its objective stays 0."""
    builder = Builder()
    builder.stage("payoff")
    return builder.kernel(builder.sample("never", np.array([[1.0, 0.0]]), gates=()), 1.0, value)
