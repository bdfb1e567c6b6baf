"""Walks over the call graph: counting gates without expanding them, and expanding them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import networkx as nx

from qcompile.ir.block import Block, Bulk, Call, Op, inverted
from qcompile.ir.gates import INVERSES, Gate, Target, native


def call_graph(ops: Iterable[Op]) -> "nx.DiGraph[Block]":
    """Every block that `ops` reach, with an edge to each that it calls. A bulk block is a leaf."""
    graph: nx.DiGraph[Block] = nx.DiGraph()
    pending = [op.block for op in ops if isinstance(op, Call)]
    seen: set[Block] = set()
    while pending:
        block = pending.pop()
        if block in seen:
            continue
        seen.add(block)
        graph.add_node(block)
        if not isinstance(block, Bulk):
            callees = [op.block for op in block.body() if isinstance(op, Call)]
            graph.add_edges_from((block, callee) for callee in callees)
            pending += callees
    return graph


class Bodies(dict[tuple[Block, bool], tuple[Sequence[Op], bool]]):
    """By a block and whether it is undone: its body, built once, and whether that is all gates."""

    def __missing__(self, key: tuple[Block, bool]) -> tuple[Sequence[Op], bool]:
        block, inverse = key
        body = inverted(self[block, False][0]) if inverse else block.body()
        self[key] = body, all(isinstance(op, Gate) for op in body)
        return self[key]


class Census:
    """Counts the primitives in some ops, and remembers the count of each block that it meets."""

    def __init__(self) -> None:
        self._costs: dict[Block, Counter[str]] = {}

    def __call__(self, ops: Sequence[Op]) -> Counter[str]:
        new = [op for op in ops if isinstance(op, Call) and op.block not in self._costs]
        for block in nx.dfs_postorder_nodes(call_graph(new)) if new else ():
            if block not in self._costs:
                self._costs[block] = (
                    block.cost() if isinstance(block, Bulk) else self._add(block.body())
                )
        return self._add(ops)

    def _add(self, ops: Sequence[Op]) -> Counter[str]:
        total: Counter[str] = Counter()
        for op in ops:
            if isinstance(op, Gate):
                total[op.name] += 1
                continue
            for name, count in self._costs[op.block].items():
                total[INVERSES.get(name, name) if op.inverse else name] += count * len(op.wires)
        return +total


def primitives(ops: Iterable[Op], wires: Sequence[int] | None = None) -> Iterator[Gate]:
    """Expand ops into primitive gates, one at a time, on `wires` if those are given."""
    for op in ops:
        if isinstance(op, Gate):
            if wires is None:
                yield op
            else:
                yield Gate(op.name, tuple([wires[q] for q in op.qubits]), op.angle)
            continue
        body = inverted(op.block.body()) if op.inverse else op.block.body()
        for row in op.wires:
            local = row.tolist()
            yield from primitives(body, local if wires is None else [wires[q] for q in local])


def native_gates(ops: Iterable[Op], target: Target) -> Iterator[Gate]:
    """The gates of a flat file, in order."""
    for gate in primitives(ops):
        yield from native(gate, target)
