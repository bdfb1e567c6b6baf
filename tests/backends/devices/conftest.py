import shutil
from pathlib import Path

import pytest

pytest.importorskip("qiskit_ibm_runtime")

from qcompile.backends.devices.device import Device
from tests.backends.devices.mock_service import MockService, allow_only
from tests.backends.devices.runs import PAIR, run


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    allow_only(monkeypatch)


@pytest.fixture(scope="session")
def same_device():
    """`Device.of`, but one object for one calibration, so that its routes are found only once."""
    read, seen = Device.of, {}

    def of(name, backend):
        device = read(name, backend)
        return seen.setdefault((name, frozenset(device.errors.items())), device)

    return of


@pytest.fixture
def service(offline, same_device, monkeypatch, tmp_path):
    monkeypatch.setattr(Device, "of", same_device)
    with MockService(monkeypatch, tmp_path) as mock:
        yield mock


@pytest.fixture
def spec(tmp_path):
    return Path(shutil.copy(PAIR, tmp_path))


@pytest.fixture(scope="session")
def calm(tmp_path_factory):
    """The measures and the jobs of a run with no fault."""
    folder = tmp_path_factory.mktemp("calm")
    with pytest.MonkeyPatch.context() as patch, MockService(patch, folder) as service:
        measures = run(shutil.copy(PAIR, folder), "--yes").json["measures"]
    assert len(service.work) >= 3
    return measures, service.work
