"""A stand-in for IBM Quantum that keeps its jobs in a folder, so that it outlives a killed client.

    python -m tests.backends.devices.mock_service FOLDER KILL_POINT COMMAND...

runs a qcompile command against it, and sends itself SIGKILL at that point of the second job.
"""

import json
import os
import signal
import socket
import sys
import zlib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import qiskit_ibm_runtime
from qiskit.primitives import BitArray, DataBin
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit.transpiler import InstructionProperties
from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound
from qiskit_ibm_runtime.fake_provider import FakeKolkataV2
from qiskit_ibm_runtime.options_models import SamplerOptions

from qcompile.backends.devices import ibm, native
from qcompile.backends.devices.fake import fake_device, good_chance

TOKEN = "s3cret-t0ken"
DEVICE = "ibm_kolkata"


def forbid_network(setattr):
    def refuse(*arguments, **keywords):
        raise AssertionError("a test tried to reach the network or the real service")

    setattr(socket.socket, "connect", refuse)
    setattr(socket, "getaddrinfo", refuse)
    setattr(qiskit_ibm_runtime, "QiskitRuntimeService", refuse)


class MockService:
    """`faults` maps a point to what happens on each visit to it: nothing, an error or a call."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)
        self.faults, self.endings, self.waits = {}, {}, []
        self.device = FakeKolkataV2()
        self.device.name = DEVICE

    def install(self, setattr):
        setattr(qiskit_ibm_runtime, "QiskitRuntimeService", lambda: self.visit("sign in") or self)
        setattr(qiskit_ibm_runtime, "Sampler", self._sampler)
        setattr(ibm, "time", SimpleNamespace(sleep=self.waits.append))
        return self

    def visit(self, point):
        fault = self.faults[point].pop(0) if self.faults.get(point) else None
        if isinstance(fault, BaseException):
            raise fault
        return fault and fault()

    def recalibrate(self, error_of):
        """Publish other errors for the couplers."""
        target = self.device.target
        for pair, known in target["cx"].items():
            changed = InstructionProperties(known.duration, error_of(pair, known.error))
            target.update_instruction_properties("cx", pair, changed)

    @property
    def received(self):
        return [json.loads(path.read_text()) for path in sorted(self.folder.glob("job*.json"))]

    @property
    def work(self):
        """Each job's circuits and shots."""
        return [(job["circuits"], job["shots"]) for job in self.received]

    def store(self, job):
        job = job | {"id": f"job{len(self.received) + 1:03}"}
        (self.folder / f"{job['id']}.json").write_text(json.dumps(job))
        return MockJob(self, job)

    def active_account(self):
        return {"token": TOKEN}

    def backends(self):
        return [self.device]

    def backend(self, name):
        if name != DEVICE:
            raise QiskitBackendNotFoundError("No backend matches the criteria.")
        return self.device

    def job(self, job_id):
        self.visit("after")
        for job in self.received:
            if job["id"] == job_id:
                return MockJob(self, job)
        raise RuntimeJobNotFound(f"Job not found: {job_id}")

    def jobs(self, job_tags, instance=None, descending=True):
        if self.visit("list"):
            return []
        return [MockJob(self, job) for job in self.received if set(job_tags) <= set(job["tags"])]

    def _sampler(self, mode, options):
        return SimpleNamespace(
            run=lambda pubs, shots: self._run(pubs, shots, SamplerOptions(**options))
        )

    def _run(self, pubs, shots, options):
        self.visit("before")
        assert shots <= self.device.configuration().max_shots
        circuits = [native.from_qiskit(pub) for pub in pubs]
        for name, qubits, _ in set().union(*circuits):
            assert self.device.target.instruction_supported(name, qubits)
        names = [zlib.crc32(repr([gate[:2] for gate in each]).encode()) for each in circuits]
        chances = [good_chance(fake_device("fake_kolkata"), each) for each in circuits]
        job = self.store(
            {
                "tags": options.environment.job_tags,
                "seconds": options.max_execution_time,
                "circuits": names,
                "bits": [pub.num_clbits for pub in pubs],
                "shots": shots,
                "good": np.random.default_rng([shots, *names]).binomial(shots, chances).tolist(),
            }
        )
        self.visit("during")
        return job


class MockJob:
    def __init__(self, service, stored):
        self._service, self._stored = service, stored
        self._statuses = iter(["QUEUED", "RUNNING"])

    def job_id(self):
        return self._stored["id"]

    def status(self):
        self._service.visit("status")
        return next(self._statuses, self._service.endings.get(self.job_id(), "DONE"))

    def cancel(self):
        self._service.endings[self.job_id()] = "CANCELLED"

    def error_message(self):
        return f"Error code 1517; the control rack tripped (session of {TOKEN})"

    def usage(self):
        return self._service.visit("usage") or 0

    def result(self):
        shots = self._stored["shots"]
        arrays = [
            BitArray.from_counts({"1" * bits: good, "0" * bits: shots - good}, bits)
            for bits, good in zip(self._stored["bits"], self._stored["good"], strict=True)
        ]
        return [SimpleNamespace(data=DataBin(result=array)) for array in arrays]


def _die():
    os.kill(os.getpid(), signal.SIGKILL)


def _die_in_write(count):
    """Leave only part of the journal's `count`-th write."""
    calls = iter(range(1, count + 1))

    def fsync(descriptor):
        if next(calls) == count:
            os.ftruncate(descriptor, os.fstat(descriptor).st_size - 25)
            _die()

    os.fsync = fsync


if __name__ == "__main__":
    from qcompile.cli.main import main

    folder, point, *command = sys.argv[1:]
    forbid_network(setattr)
    MockService(folder).install(setattr).faults[point] = [None, _die]
    if point == "write":
        # The first job takes three writes and a sync of the folder. This tears the second's id.
        _die_in_write(6)
    main(command)
