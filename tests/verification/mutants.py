"""Circuits with one fault each, at a seeded place."""

import numpy as np

from qcompile.ir.gates import Gate, native
from qcompile.ir.walk import primitives
from qcompile.verification.checks import outcomes, path_checks
from qcompile.verification.listing import Listing


def _other_control(gate, rng, width):
    control = rng.choice([wire for wire in range(width) if wire not in gate.qubits])
    return [gate._replace(qubits=(int(control), *gate.qubits[1:]))]


def _other_angle(gate, rng, width):
    """Clifford+T has no angle but that of T itself."""
    if gate.name in ("t", "tdg"):
        return [gate.inverted()]
    return [gate._replace(angle=gate.angle + rng.choice([-1e-4, 1e-4]))]


FAULTS = {
    "dropped gate": (None, lambda gate, rng, width: []),
    "swapped control": ({"cx", "cz", "cz_if", "and"}, _other_control),
    "reversed cx": ({"cx"}, lambda gate, rng, width: [Gate("cx", gate.qubits[::-1])]),
    "changed angle": ({"ry", "rz", "t", "tdg"}, _other_angle),
    "lost correction": ({"cz_if", "s", "sdg"}, lambda gate, rng, width: []),
}
"""The gates that each can strike, and what it leaves in their place."""


class Expanded(Listing):
    """`streams` holds each op's gates, so that they can be edited."""

    def __init__(self, circuit, streams=None):
        super().__init__(circuit)
        self.streams = streams or [list(Listing.gates(self, i)) for i in range(len(self.ops))]

    def gates(self, index):
        return iter(self.streams[index])

    def with_fault(self, fault, seed):
        """One native gate is wrong, anywhere in Q A."""
        index, gates = self._struck(dict(enumerate(self.streams)), fault, seed)
        return self._with({index: gates})

    def with_repeated_fault(self, fault, seed):
        """One primitive is wrong in A, and in Q's two copies, as a compiler's mistake would be."""
        circuit, steps = self.circuit, len(self.circuit.body)
        bodies = {place: list(primitives([op])) for place, op in enumerate(circuit.body)}
        place, gates = self._struck(bodies, fault, seed)
        done = [each for gate in gates for each in native(gate, circuit.target)]
        undone = [each for gate in gates[::-1] for each in native(gate.inverted(), circuit.target)]
        reflection = len(self.ops) - steps - 1
        places = len(circuit.setup) + place, reflection - 1 - place, reflection + 1 + place
        return self._with(dict(zip(places, (done, undone, done), strict=True)))

    def _struck(self, streams, fault, seed):
        rng, (names, replacement) = np.random.default_rng(seed), FAULTS[fault]
        sites = [
            (index, at)
            for index, gates in streams.items()
            for at, gate in enumerate(gates)
            if names is None or gate.name in names
        ]
        index, at = sites[rng.integers(len(sites))]
        gates = streams[index]
        return index, [
            *gates[:at],
            *replacement(gates[at], rng, self.circuit.width),
            *gates[at + 1 :],
        ]

    def _with(self, changes):
        return Expanded(self.circuit, [changes.get(i, g) for i, g in enumerate(self.streams)])


def failed_on_paths(listing, compiled, paths=256):
    """The name of the check that fails with no help from the full state, if one does."""
    last = outcomes(path_checks(listing, compiled.kernel, paths, 0, lambda gates: None))[-1]
    return None if last.passed else last.name
