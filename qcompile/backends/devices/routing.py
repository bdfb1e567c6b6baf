"""Place and route a circuit with each router on the device's best regions, and keep the best."""

import math
import statistics
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from qcompile import progress
from qcompile.backends.devices import native
from qcompile.backends.devices.device import Device
from qcompile.backends.devices.native import Gates
from qcompile.backends.devices.regions import best_regions
from qcompile.backends.devices.routed import Routed
from qcompile.backends.devices.routers import MOST_MATCHED_QUBITS, ROUTERS, Swapped, Task
from qcompile.ir.block import Op
from qcompile.ir.circuit import Circuit
from qcompile.ir.counts import Meter
from qcompile.ir.gates import Gate
from qcompile.ir.walk import primitives

LEAST_FIDELITY = 0.1
"""Below this, too little of the signal of A is left to correct."""
MOST_CX = 5000
_MOST_PYTKET_CX = 1000
_MOST_PRICED_CX = 400
_REGIONS, _SEEDS, _FINISHED = 6, 4, 3
_EFFORT_CX = 100
"""Above this many CX in A, fewer placements are tried."""
_ITERATE_WEIGHT = 0.1
"""Under noise most of what is learnt comes from A alone, so its errors count for more."""
_READOUT_WEIGHT = 0.5
_TOO_WIDE = 1e6


@dataclass(frozen=True, eq=False)
class _Logical:
    """A circuit as it is routed: with a single objective wire, and its reflection halved."""

    circuit: Circuit

    @cached_property
    def _products(self) -> list[int]:
        """Several objective wires are ANDed into one, so that readout can be corrected exactly."""
        first, *others = self.circuit.objective.tolist()
        return [first, *range(self.circuit.wires, self.circuit.wires + len(others))]

    @property
    def objective(self) -> int:
        return self._products[-1]

    @property
    def width(self) -> int:
        return max(self.circuit.width, self.objective + 1)

    @cached_property
    def prepare(self) -> list[Op]:
        others = self.circuit.objective[1:].tolist()
        ands = zip(self._products[:-1], others, self._products[1:], strict=True)
        return [*self.circuit.prepare, *(Gate("and", wires) for wires in ands)]

    @cached_property
    def cx(self) -> int:
        return Meter("nisq").gates(self.prepare).two_qubit_gates

    @cached_property
    def reflection(self) -> tuple[list[Gate], tuple[int, ...]]:
        """V, and the wires of the Z or CZ that stands between it and its inverse."""
        gates = list(primitives(self.circuit.reflections[1:]))
        if not gates:
            return [], ()
        half = len(gates) // 2
        gather, undone = gates[:half], [gate.inverted() for gate in gates[half + 1 :]]
        assert gates[half].name in ("z", "cz") and sorted(gather) == sorted(undone)
        return gather, gates[half].qubits


class _Attempt(NamedTuple):
    region: tuple[int, ...]
    prepare: Swapped
    gather: Swapped


class Router:
    """Routes circuits onto one device. The same circuit always gets the same route."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self._regions: dict[int, list[tuple[int, ...]]] = {}
        self._routes: dict[Gates, list[Routed]] = {}
        self._translators: dict[tuple[int, ...], Any] = {}

    def obstacle(self, circuit: Circuit, to_run: bool = False) -> str | None:
        """Why the circuit is not worth routing, found without expanding it."""
        logical, device = _Logical(circuit), self.device
        if logical.width > device.width:
            return (
                f"the circuit takes {logical.width:,} qubits, and {device.name} has "
                f"{device.width:,} that work and are connected"
            )
        errors = [error for _, _, error in device.graph.edges(data="error")] or [0.0]
        typical = statistics.median(errors)
        hopeless = (1 - typical) ** logical.cx < LEAST_FIDELITY
        if logical.cx > MOST_CX or (to_run and hopeless):
            return (
                f"A has {logical.cx:,} two-qubit gates before routing, and on {device.name} one in "
                f"{1 / max(typical, 1e-9):,.0f} fails, so the result would be noise"
            )
        return None

    def price(self, circuit: Circuit) -> float:
        """Roughly the two-qubit gates of an iterate, from one quick routing."""
        logical = _Logical(circuit)
        if logical.width > self.device.width:
            return _TOO_WIDE * (logical.cx + 1)
        if logical.cx > _MOST_PRICED_CX:
            # Swaps about treble a circuit of this size.
            return 3.0 * Meter("nisq").gates(circuit.iterate).two_qubit_gates
        attempt = self._attempt(logical, "qiskit", self._best_regions(logical.width)[0], 0)
        return 2.0 * sum(len(_links(half.gates)) for half in (attempt.prepare, attempt.gather))

    def routes(self, circuit: Circuit) -> list[Routed]:
        """Each router's best, the better first."""
        logical = _Logical(circuit)
        key = (
            *primitives(logical.prepare),
            *logical.reflection[0],
            Gate("z", (logical.objective,)),
        )
        if key not in self._routes:
            names = ROUTERS if 0 < logical.cx <= _MOST_PYTKET_CX else ["qiskit"]
            found = [self._best(logical, name) for name in names]
            self._routes[key] = sorted(found, key=self._loss)
        return self._routes[key]

    def _best(self, logical: _Logical, router: str) -> Routed:
        effort = min(_EFFORT_CX / max(logical.cx, 1), 1.0)
        regions = self._best_regions(logical.width)[: math.ceil(_REGIONS * effort)]
        placements = 2 if logical.width <= MOST_MATCHED_QUBITS else 1
        seeds = range(math.ceil(effort * (_SEEDS if router == "qiskit" else placements)))
        attempts = []
        with progress.task(f"Routing with {router}", len(regions)) as advance:
            for region in regions:
                attempts += [self._attempt(logical, router, region, seed) for seed in seeds]
                advance(1)
        promising = sorted(attempts, key=self._rough_loss)[: math.ceil(_FINISHED * effort)]
        return min((self._finish(logical, router, each) for each in promising), key=self._loss)

    def _best_regions(self, size: int) -> list[tuple[int, ...]]:
        if size not in self._regions:
            self._regions[size] = best_regions(self.device, size, _REGIONS)
        return self._regions[size]

    def _attempt(
        self, logical: _Logical, router: str, region: tuple[int, ...], seed: int
    ) -> _Attempt:
        route, (gather, centre) = ROUTERS[router], logical.reflection
        prepare = route(Task(logical.prepare, self.device, region, seed=seed))
        task = Task(gather, self.device, region, prepare.start, centre, seed)
        return _Attempt(region, prepare, route(task))

    def _rough_loss(self, attempt: _Attempt) -> float:
        region, graph = attempt.region, self.device.graph
        prepare, gather = (
            sum(graph[region[a]][region[b]]["error"] for a, b in _links(half.gates))
            for half in (attempt.prepare, attempt.gather)
        )
        return prepare + 2 * _ITERATE_WEIGHT * (prepare + gather)

    def _loss(self, routed: Routed) -> float:
        prepare, iterate = (
            -sum(math.log1p(-self.device.errors[name, qubits]) for name, qubits, _ in gates)
            for gates in (routed.prepare, routed.iterate)
        )
        readout = self.device.errors["measure", (routed.objective,)]
        return prepare + _ITERATE_WEIGHT * iterate + _READOUT_WEIGHT * readout

    def _finish(self, logical: _Logical, router: str, attempt: _Attempt) -> Routed:
        region, gather = attempt.region, attempt.gather.gates
        objective = region[attempt.prepare.end(logical.objective)]
        marks = [index for index, gate in enumerate(gather) if gate.name == "cz"]
        if marks:
            gather, link = gather[: marks[0]], gather[marks[0] : marks[0] + 1]
            centre = tuple(region[qubit] for qubit in link[0].qubits)
        else:
            link = ()
            centre = tuple(region[attempt.gather.end(wire)] for wire in logical.reflection[1])
        return Routed(
            router,
            native.light_cone(self._translate(attempt.prepare.gates, region), [objective]),
            objective,
            native.light_cone(self._translate(gather, region), centre),
            centre,
            self._translate(link, region),
        )

    def _translate(self, gates: Gates, region: tuple[int, ...]) -> Gates:
        """The same unitary in the fewest native gates that Qiskit finds, with no qubit moved."""
        from qiskit.transpiler import generate_preset_pass_manager

        if region not in self._translators:
            self._translators[region] = generate_preset_pass_manager(
                2,
                target=self.device.part(region),
                layout_method="trivial",
                routing_method="none",
                seed_transpiler=0,
                qubits_initially_zero=False,
            )
        directions = {
            tuple(map(region.index, qubits))
            for _, qubits in self.device.errors
            if len(qubits) == 2 and set(qubits) <= set(region)
        }
        circuit = native.to_qiskit(list(_oriented(gates, directions)), len(region))
        return native.renumbered(native.from_qiskit(self._translators[region].run(circuit)), region)


@lru_cache(maxsize=4)
def router_of(device: Device) -> Router:
    return Router(device)


def too_noisy(device: Device, routed: Routed) -> str | None:
    fidelity = device.fidelity(routed.prepare)
    if fidelity >= LEAST_FIDELITY:
        return None
    return (
        f"A has {native.two_qubit_gates(routed.prepare):,} two-qubit gates on {device.name} and "
        f"runs without error with probability {fidelity:.2g}, so the result would be noise"
    )


def _oriented(gates: Gates, directions: Collection[tuple[int, ...]]) -> Iterator[Gate]:
    """Each swap, cz and cx as cx gates that point the way that their coupler works."""
    for gate in gates:
        if gate.name == "swap":
            turns = [Gate("cx", gate.qubits[::way]) for way in (1, -1, 1)]
            yield from _oriented(tuple(turns), directions)
        elif gate.name == "cz":
            hadamard = native.on("h", gate.qubits[1:])
            yield from _oriented((*hadamard, Gate("cx", gate.qubits), *hadamard), directions)
        elif gate.name == "cx" and gate.qubits not in directions:
            hadamards = native.on("h", gate.qubits)
            yield from (*hadamards, Gate("cx", gate.qubits[::-1]), *hadamards)
        else:
            yield gate


def _links(gates: Sequence[Gate]) -> list[tuple[int, ...]]:
    """The pair of each two-qubit gate that will be left: a cx and a swap together take two."""
    links: list[tuple[int, ...]] = []
    latest: dict[int, Gate] = {}
    for gate in gates:
        if len(gate.qubits) == 2:
            before, other = (latest.get(qubit) for qubit in gate.qubits)
            fused = (
                before is not None
                and before is other
                and (before.name == "swap") != (gate.name == "swap")
            )
            if fused and gate.name != "swap":
                links.remove(before.qubits)  # type: ignore[union-attr]
            else:
                links += [gate.qubits] * (3 if gate.name == "swap" and not fused else 1)
            latest.update(dict.fromkeys(gate.qubits, gate))
    return links
