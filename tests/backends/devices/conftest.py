import pytest

pytest.importorskip("qiskit_ibm_runtime")

from tests.backends.devices.mock_service import MockService, forbid_network


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    forbid_network(monkeypatch.setattr)


@pytest.fixture
def service(offline, monkeypatch, tmp_path):
    return MockService(tmp_path / "service").install(monkeypatch.setattr)
