"""A device as a back end of `run`, and the emulated run of a run on it."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from qcompile.accuracy.estimand import Estimand
from qcompile.backends.backend import Backend, Encoded
from qcompile.backends.devices import native
from qcompile.backends.devices.adoption import adopted, encodes, name_of
from qcompile.backends.devices.device import CIRCUIT_GATES, Device
from qcompile.backends.devices.fake import FakeService
from qcompile.backends.devices.ibm import IbmService
from qcompile.backends.devices.jobs import Order, Service
from qcompile.backends.devices.journal import Journal
from qcompile.backends.devices.native import Gates
from qcompile.backends.devices.recall import key_of, recalled, record_of
from qcompile.backends.devices.routed import Routed, greatest_useful_power
from qcompile.backends.devices.routing import router_of, too_noisy
from qcompile.errors import InputError
from qcompile.estimators import Calibration, Exhausted, Forecast, Noise, Request, Sampler
from qcompile.estimators.noise.rounds import GREATEST_STRETCH
from qcompile.ir.circuit import Circuit
from qcompile.ir.counts import Meter
from qcompile.ir.problem import Pins
from qcompile.passes.compilation import Compilation
from qcompile.passes.goal import Goal
from qcompile.passes.pipeline import compile_estimand

LEAST_SHOTS, MOST_SHOTS = 64, 2**16
"""The bounds of the allowance of shots for one circuit."""
_CALIBRATION_SHOTS = 2**10, 2**14
_WHAT_TO_TRY = (
    "Use fewer obligors, a looser accuracy or a better device. --backend emulator takes any size."
)
_NO_SIGNAL = Noise(0.0, 0.0, 0)


class TooLarge(InputError):
    """The circuit is too wide or too deep for the device."""


def service_of(option: str, name: str, seed: int) -> Service:
    if name.startswith("fake_"):
        return FakeService(name, seed)
    if name.startswith("ibm_"):
        return IbmService(name)
    raise InputError(
        f"{option}: there is no '{name}'.\n"
        "A device's name begins with fake_ or ibm_, as in fake_fez or ibm_fez."
    )


@dataclass
class DeviceBackend(Backend):
    """`fill` counts each order's good shots. Without it this is an emulated run, which answers with
    the counts that the decay model expects. Either way it lists its `rounds`.

    Whatever depends on the day's calibration data is noted in the journal, and recalled from it.
    """

    service: Service
    journal: Journal
    circuit_shots: int = MOST_SHOTS
    paid_for: Counter[str] = field(default_factory=Counter)
    fill: Callable[[Sequence[Order]], list[int]] | None = None
    rounds: list[list[Order]] = field(default_factory=list)
    stops: list[str] = field(default_factory=list)
    """Why sampling ended early, each time that it did."""

    def __post_init__(self) -> None:
        self.name = self.service.device.name
        self.note = (
            f"The circuits were executed on {self.name}, and corrected for its noise."
            if self.service.remote
            else f"The circuits were simulated with the noise of {self.name}, and corrected."
        )

    def compiled(self, measure: str, estimand: Estimand, pins: Pins, goal: Goal) -> Compilation:
        """Return the journal's own kernel if it has one. Otherwise compile it, and note it
        there."""
        key, goal = key_of(measure, estimand), replace(goal, price=self._price)
        record = self.journal.recall(key)
        found = (
            recalled(record, estimand, goal) if record else compile_estimand(estimand, pins, goal)
        )
        if found.is_certain:
            return found
        paid = {each: self.journal.recall(f"route {each}")["encodes"] for each in self._paid_keys}
        kept, router = adopted(Encoded(measure, found, 0.0), paid), router_of(self.service.device)
        if not record and kept is found and not router.obstacle(found.circuit, to_run=True):
            self.journal.note(key, record_of(found))
        return kept

    @property
    def _paid_keys(self) -> set[str]:
        return {each.rpartition(": ")[0] for each in self.paid_for}

    def sampler(self, encoded: Encoded) -> Sampler:
        key = name_of(encoded)
        routed, noise = self._placed(key, encoded)
        least, most = _CALIBRATION_SHOTS
        shots = min(max(2 ** math.ceil(-2 * math.log2(encoded.epsilon)), least), most)
        take = self._taker(key)
        noise = self._within_means(encoded, routed, noise)
        shots = min(shots, noise.circuit_shots)
        if self.fill is None:
            take([(name, gates, shots) for name, gates in routed.calibrations().items()])
            error = self.service.device.errors.get(("measure", (routed.objective,)), 0.0)
            wrong = round(error * shots)
            readout = Calibration(0.0, wrong, shots), Calibration(1.0, shots - wrong, shots)
            forecast = Forecast(replace(noise, calibrations=readout), encoded.amplitude)
            return _DeviceSampler(routed, forecast.noise, take, forecast)
        return _DeviceSampler(routed, _calibrated(routed, noise, shots, take), take)

    def _price(self, circuit: Circuit) -> float:
        counts = Meter("nisq").gates(circuit.iterate)
        key = f"price {circuit.width} {counts.two_qubit_gates} {counts.gates}"
        if self.journal.recall(key) is None:
            self.journal.note(key, router_of(self.service.device).price(circuit))
        return float(self.journal.recall(key))

    def _placed(self, key: str, encoded: Encoded) -> tuple[Routed, Noise]:
        """A circuit that has been paid for keeps its route, so that all its shots are alike."""
        stored = self.journal.recall(f"route {key}") if key in self._paid_keys else None
        if stored is None:
            routed, device = self._route(encoded), self.service.device
            fidelities = [device.fidelity(routed.prepare), device.fidelity(routed.iterate)]
            stored = {
                "encodes": encodes(encoded),
                "fidelities": fidelities,
                "circuit": routed.to_json(),
            }
            self.journal.note(f"route {key}", stored)
        routed, (prepare, iterate) = Routed.from_json(stored["circuit"]), stored["fidelities"]
        return routed, Noise(prepare, iterate, greatest_useful_power(iterate))

    def _route(self, encoded: Encoded) -> Routed:
        device = self.service.device
        router = router_of(device)
        obstacle = router.obstacle(encoded.circuit, to_run=True)
        if obstacle is None:
            routed = router.routes(encoded.circuit)[0]
            obstacle = too_noisy(device, routed) or device.fault(routed.amplified(1, None, 1))
        if obstacle:
            raise TooLarge(f"measure {encoded.measure}: {obstacle}.\n{_WHAT_TO_TRY}")
        return routed

    def _within_means(self, encoded: Encoded, routed: Routed, noise: Noise) -> Noise:
        """Hold the power to the device's limit, and the shots to what can be simulated."""
        # Stretching also adds an rz for each sx.
        room = CIRCUIT_GATES // (2 * GREATEST_STRETCH) - len(routed.prepare)
        power = max(min(noise.max_power, room // (len(routed.iterate) + 20)), 0)
        gates = GREATEST_STRETCH * (len(routed.prepare) + power * len(routed.iterate))
        most = self.service.most_shots(len(routed.qubits), gates)
        if most is not None and most < LEAST_SHOTS:
            raise TooLarge(
                f"measure {encoded.measure}: the circuit takes {len(routed.qubits)} qubits, too "
                f"many to simulate with noise.\n{_WHAT_TO_TRY}"
            )
        shots = min(self.circuit_shots, most or MOST_SHOTS)
        return replace(noise, max_power=power, circuit_shots=shots)

    def _taker(self, key: str) -> "_Take":
        device = self.service.device

        def take(circuits: Sequence[tuple[str, Gates, int]]) -> list[int]:
            orders = [
                Order(f"{key}: {name}", gates, shots, _shot_s(device, gates))
                for name, gates, shots in circuits
            ]
            try:
                counts = self.fill(orders) if self.fill else []
            except Exhausted as stop:
                self.stops.append(str(stop))
                raise
            self.rounds.append(orders)
            return counts

        return take


_Take = Callable[[Sequence[tuple[str, Gates, int]]], list[int]]
"""From the name, the gates and the shots of each circuit to its count of good outcomes."""


@dataclass(frozen=True)
class _DeviceSampler:
    routed: Routed
    noise: Noise
    take: _Take
    forecast: Forecast | None = None

    @cached_property
    def _amplified(self) -> Callable[..., Gates]:
        return lru_cache(self.routed.amplified)

    def sample(self, requests: Sequence[Request]) -> list[int]:
        if self.noise is _NO_SIGNAL:
            raise Exhausted("the device could not be calibrated")
        counts = self.take(
            [(_label(r), self._amplified(r.power, r.phases, r.stretch), r.shots) for r in requests]
        )
        return self.forecast.sample(requests) if self.forecast else counts

    def phase_estimate(self, bits: int, shots: int) -> dict[int, int]:
        raise NotImplementedError("The decay model does not cover phase estimation.")


def _calibrated(routed: Routed, predicted: Noise, shots: int, take: _Take) -> Noise:
    """Measure the readout. If the echo fades faster than predicted, so will everything else."""
    circuits = routed.calibrations()
    try:
        zero, one, blank, echo = take([(name, gates, shots) for name, gates in circuits.items()])
    except Exhausted:
        return _NO_SIGNAL
    by_chance = shots / 2 ** len(native.measured(circuits["echo"]))
    kept = min(max((echo - by_chance) / max(blank - by_chance, 1), 1 / shots), 1.0)
    worse = max(math.log(kept) / 2 / math.log(min(predicted.prepare_fidelity, 1 - 1e-6)), 1.0)
    iterate = predicted.iterate_fidelity**worse
    return replace(
        predicted,
        prepare_fidelity=predicted.prepare_fidelity**worse,
        iterate_fidelity=iterate,
        max_power=greatest_useful_power(iterate, predicted.max_power),
        calibrations=(Calibration(0.0, zero, shots), Calibration(1.0, one, shots)),
    )


@lru_cache(maxsize=256)
def _shot_s(device: Device, gates: Gates) -> float:
    return device.duration_s(gates) + device.repetition_delay_s


def _label(request: Request) -> str:
    label = f"power {request.power}"
    if request.phases:
        text = " ".join(f"{phase:.9f}" for phase in request.phases)
        label += f", phases {hashlib.sha256(text.encode()).hexdigest()[:12]}"
    return label + f", noise x{request.stretch}" * (request.stretch > 1)
