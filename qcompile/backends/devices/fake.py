"""qiskit-ibm-runtime's fake devices, simulated by Aer with their published noise."""

import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any

import numpy as np

from qcompile import progress
from qcompile.backends.devices import native
from qcompile.backends.devices.device import Device
from qcompile.backends.devices.jobs import Job
from qcompile.backends.devices.native import Gates
from qcompile.errors import InputError, RunError, require
from qcompile.spelling import hint

DENSITY_QUBITS = 12
"""Up to here the density matrix is evolved once. Beyond it every shot is simulated."""
_MOST_QUBITS = 24
_SECONDS_A_CIRCUIT = 60
_SECONDS_A_GATE, _SECONDS_AN_AMPLITUDE = 2e-6, 2e-9


@lru_cache(maxsize=4)
def fake_device(name: str) -> Device:
    provider = require("qiskit_ibm_runtime.fake_provider", "ibm")
    kinds = {
        kind.backend_name: kind
        for kind in vars(provider).values()
        if isinstance(getattr(kind, "backend_name", None), str)
    }
    if name not in kinds:
        meant = hint(name, kinds, likeness=0.8)  # They all begin alike.
        raise InputError(f"There is no device '{name}'.{meant}\nUse one of: {', '.join(kinds)}.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return Device.of(name, kinds[name]())


class FakeService:
    """Runs a job at once. Its shots depend only on the seed and on the job's `draws`."""

    remote = False

    def __init__(self, name: str, seed: int) -> None:
        self.device, self._seed = fake_device(name), seed
        self._done: dict[str, list[int]] = {}

    def most_shots(self, qubits: int, gates: int) -> int | None:
        if qubits <= DENSITY_QUBITS:
            return None
        if qubits > _MOST_QUBITS:
            return 0
        shot_s = gates * (_SECONDS_A_GATE + _SECONDS_AN_AMPLITUDE * 2**qubits)
        return int(_SECONDS_A_CIRCUIT / shot_s)

    def seconds_left(self) -> float | None:
        return None

    def together(self, jobs: int) -> AbstractContextManager[None]:
        return nullcontext()

    def submit(self, job: Job) -> str:
        streams = {
            draw: np.random.default_rng([self._seed, zlib.crc32(draw.encode())])
            for draw in job.draws
        }
        counts = []
        with progress.task(f"Simulating {self.device.name}", len(job.circuits)) as advance:
            for gates, draw in zip(job.circuits, job.draws, strict=True):
                counts.append(_sample(self.device, gates, job.shots, streams[draw]))
                advance(1)
        self._done[job.tag] = counts
        return job.tag

    def find(self, tag: str) -> str | None:
        return tag if tag in self._done else None

    def collect(self, tag: str, job_id: str, circuits: int, shots: int) -> list[int]:
        return self._done.pop(job_id)

    def bill(self, tag: str, job_id: str) -> float | None:
        return 0.0

    def pauses(self) -> Iterator[None]:
        return iter(())


def _sample(device: Device, gates: Gates, shots: int, rng: np.random.Generator) -> int:
    if len(native.qubits_of(gates)) <= DENSITY_QUBITS:
        return int(rng.binomial(shots, good_chance(device, gates)))
    circuit = _local_circuit(gates, native.qubits_of(gates))
    seed = int(rng.integers(2**31))
    counts = _simulate(device, gates, circuit, "statevector", shots, seed).get_counts()
    outcomes = np.array([int(bits, 2) for bits in counts])
    return int(rng.binomial(list(counts.values()), _read_as_ones(device, gates, outcomes)).sum())


@lru_cache(maxsize=256)
def good_chance(device: Device, gates: Gates) -> float:
    """The exact probability that every measured qubit reads 1, under the device's noise."""
    qubits = native.qubits_of(gates)
    circuit = _local_circuit([gate for gate in gates if gate.name != "measure"], qubits)
    circuit.save_probabilities([qubits.index(qubit) for qubit in native.measured(gates)])
    chances = _simulate(device, gates, circuit, "density_matrix", 1, 0).data()["probabilities"]
    return float(np.clip(chances @ _read_as_ones(device, gates, np.arange(len(chances))), 0, 1))


def _local_circuit(gates: Sequence[Any], qubits: tuple[int, ...]) -> Any:
    place = {qubit: index for index, qubit in enumerate(qubits)}
    return native.to_qiskit(native.renumbered(gates, place), len(qubits))


def _read_as_ones(device: Device, gates: Gates, outcomes: Any) -> Any:
    """For each true outcome, the chance that it is read as all ones."""
    errors = np.array([device.errors["measure", (qubit,)] for qubit in native.measured(gates)])
    bits = outcomes[:, None] >> np.arange(len(errors)) & 1
    return np.where(bits, 1 - errors, errors).prod(axis=1)


def _simulate(
    device: Device, gates: Gates, circuit: Any, method: str, shots: int, seed: int
) -> Any:
    from qiskit_aer import AerSimulator

    simulator = AerSimulator(
        method=method,
        noise_model=_noise_model(device, native.qubits_of(gates)),
        enable_truncation=False,
    )
    result = simulator.run(circuit, shots=shots, seed_simulator=seed).result()
    if not result.success:
        raise RunError(f"{device.name}: Aer failed: {result.status}")
    return result


@lru_cache(maxsize=16)
def _noise_model(device: Device, qubits: tuple[int, ...]) -> Any:
    """Aer's model of the device, depolarising and relaxation, for these qubits alone."""
    from qiskit_aer.noise import NoiseModel
    from qiskit_aer.noise.device import basic_device_gate_errors

    part = device.part(qubits)
    model = NoiseModel(basis_gates=list(part.operation_names))
    for name, on, error in basic_device_gate_errors(target=part):
        model.add_quantum_error(error, name, on)
    return model
