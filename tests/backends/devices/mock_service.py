"""IBM Quantum's HTTP interface on loopback, and the real client shut in with it.

    python -m tests.backends.devices.mock_service PORT FOLDER [torn] COMMAND...

runs a qcompile command against a mock that another process serves.
"""

import json
import os
import re
import signal
import socket
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qs, urlparse

import jwt
import qiskit_ibm_runtime
from qiskit_ibm_runtime.accounts import management
from qiskit_ibm_runtime.api.session import PostForcelistRetry

from qcompile.backends.devices import ibm
from qcompile.backends.devices.fake import fake_device
from tests.backends.devices.mock_device import executed

TOKEN = "s3cret-t0ken"
DEVICE = "ibm_kolkata"
_INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/made-up:made-up::"
_CONNECT, _LOOK_UP = socket.socket.connect, socket.getaddrinfo
_ROUTES = {
    "token": "POST /identity/token",
    "instances": "POST /v3/resources/search",
    "plan": "GET /plan",
    "devices": "GET /backends",
    "configuration": r"GET /backends/\w+/configuration",
    "properties": r"GET /backends/\w+/properties",
    "device status": r"GET /backends/\w+/status",
    "usage": "GET /instances/usage",
    "open batch": "POST /sessions",
    "close batch": r"PATCH /sessions/(\w+)",
    "submit": "POST /jobs",
    "list": "GET /jobs",
    "status": r"GET /jobs/(\w+)",
    "result": r"GET /jobs/(\w+)/results",
    "bill": r"GET /jobs/(\w+)/metrics",
    "cancel": r"POST /jobs/(\w+)/cancel",
}


def allow_only(patch, port=None):
    """Refuse every connection and every look-up of a name, but for this port of loopback."""

    def check(address):
        if tuple(address[:2]) != ("127.0.0.1", port):
            raise AssertionError(f"a test tried to reach {address}")

    patch.setattr(socket.socket, "connect", lambda own, to: check(to) or _CONNECT(own, to))
    patch.setattr(socket, "getaddrinfo", lambda *to, **more: check(to) or _LOOK_UP(*to, **more))


def shut_in(patch, port, folder):
    """Give the client a made-up account, and the mock's address for each of IBM's services."""
    allow_only(patch, port)
    url, settings = f"http://127.0.0.1:{port}", Path(folder, "services.env")
    settings.write_text(f"GLOBAL_SEARCH_URL={url}\nGLOBAL_CATALOG_URL={url}\n")
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith(("QISKIT_IBM", "QISKIT_FUNCTIONS")):
            patch.delenv(name)
    for name, value in {
        "QISKIT_IBM_TOKEN": TOKEN,
        "QISKIT_IBM_INSTANCE": _INSTANCE,
        "QISKIT_IBM_URL": f"{url}/experimental",  # With this word, the address is used as it is.
        "IAM_URL": url,
        "IBM_CREDENTIALS_FILE": str(settings),
        "NETRC": os.devnull,
        "no_proxy": "*",
        "USAGE_DATA_OPT_OUT": "True",
    }.items():
        patch.setenv(name, value)
    patch.setattr(management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", str(Path(folder, "account")))
    patch.setattr(PostForcelistRetry, "get_backoff_time", lambda self: 0)
    pauses = []
    patch.setattr(ibm, "time", SimpleNamespace(sleep=pauses.append))
    return pauses


class MockService(HTTPServer):
    """`faults` maps a route to what its next requests meet: nothing, a status, a call or a reply.

    The point `accepted` comes between a job's arrival and the reply. `fates` maps a job's id to
    `Failed`, `Cancelled`, `deleted` or `gone`. A job is charged `factor` times its time, up to its
    limit, and its bill is pending for its first `pending` readings.
    """

    def __init__(self, patch, folder, device="kolkata"):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.name, self.device = f"ibm_{device}", fake_device(f"fake_{device}")
        stored = Path(qiskit_ibm_runtime.__file__).parent / "fake_provider" / "backends" / device
        self.configuration, self.properties = (
            json.loads((stored / f"{kind}_{device}.json").read_text()) for kind in ("conf", "props")
        )
        self.usage = {"usage_limit_seconds": 600, "usage_consumed_seconds": 0}
        self.faults, self.fates, self.factor, self.pending, self.seed = {}, {}, 1, 0, 0
        self.jobs, self.batches, self.waits, self.errors = [], {}, 0, []
        self.pauses = shut_in(patch, self.server_port, folder)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()
        if self.errors:
            raise self.errors[0]

    def handle_error(self, request, address):
        if not isinstance(sys.exception(), ConnectionError):
            self.errors.append(sys.exception())

    @property
    def work(self):
        return [(job["circuits"], job["shots"]) for job in self.jobs]

    @property
    def charged_s(self):
        return sum(job["charged_s"] for job in self.jobs)

    def recalibrate(self, error_of):
        """Publish other errors for the couplers."""
        for gate in self.properties["gates"]:
            for each in gate["parameters"]:
                if len(gate["qubits"]) == 2 and each["name"] == "gate_error":
                    each["value"] = error_of(gate["qubits"], each["value"])

    def reply(self, request, query, body):
        ((route, found),) = [
            (route, found)
            for route, path in _ROUTES.items()
            if (found := re.fullmatch(path, request))
        ]
        if fault := self._fault(route):
            return fault
        if route == "submit":
            job = self._accept(json.loads(body))
            return self._fault("accepted") or (200, {"id": job["id"], "backend": self.name})
        if "/jobs/" in request:
            return self._about(route, found[1])
        if route == "open batch":
            assert json.loads(body)["mode"] == "batch"
            self.batches[name := f"batch{len(self.batches) + 1}"] = "open"
            return 200, {"id": name}
        if route == "close batch":
            self.batches[found[1]] = "closed"
            return 204, ""
        jobs = [self._view(job) for job in self.jobs if query.get("tags") == job["tags"]]
        now = int(time.time())
        return 200, {
            "token": {"access_token": jwt.encode({"iat": now, "exp": now + 3600}, None, "none")},
            "instances": {"items": [_LISTED_INSTANCE]},
            "plan": {"metadata": {"pricing": {"type": "free"}}},
            "devices": {"devices": [{"name": self.name}]},
            "configuration": self.configuration | {"backend_name": self.name},
            "properties": self.properties,
            "device status": {"state": True, "status": "active", "length_queue": 1},
            "usage": self.usage,
            "list": {"jobs": jobs, "count": len(jobs)},
        }[route]

    def _fault(self, point):
        fault = self.faults[point].pop(0) if self.faults.get(point) else None
        if isinstance(fault, int):
            return fault, {"errors": [{"message": f"trouble for {TOKEN}"}]}
        return fault() if callable(fault) else fault

    def _accept(self, sent):
        job, result = executed(self.device, sent["params"], self.seed)
        limit_s, charged_s = sent.get("cost"), self.factor * job["seconds"]
        job |= {"id": f"job{len(self.jobs) + 1}", "tags": sent["tags"], "result": result}
        job |= {"batch": sent.get("session_id"), "limit_s": limit_s, "polls": 0, "readings": 0}
        job["charged_s"] = min(charged_s, limit_s or charged_s)
        job["overran"] = charged_s > job["charged_s"]
        assert job["shots"] <= self.device.most_shots
        assert job["batch"] is None or self.batches[job["batch"]] == "open"
        self.waits += not self.jobs or self.jobs[-1]["polls"] > 0
        self.jobs.append(job)
        return job

    def _about(self, route, job_id):
        (job,), fate = [each for each in self.jobs if each["id"] == job_id], self.fates.get(job_id)
        if fate == "deleted":
            job["polls"] += 1
            return 404, {"errors": [{"message": "Job not found"}]}
        if route == "cancel":
            self.fates[job_id] = "Cancelled"
            return 204, ""
        if route == "result":
            return (204, "") if fate or job["overran"] else (200, job["result"])
        if route == "bill":
            job["readings"] += 1
            usage = {"status": "complete", "qpu_charge_time_seconds": job["charged_s"]}
            pending = {"status": "pending", "qpu_charge_time_seconds": 0}
            return 200, {"usage": usage if job["readings"] > self.pending else pending}
        job["polls"] += 1
        return 200, self._view(job)

    def _view(self, job):
        fate, state = self.fates.get(job["id"]), {"status": "Completed"}
        if job["polls"] < 2:
            state = {"status": "Queued"}
        elif job["overran"]:
            state = {"status": "Cancelled", "reason": "Ran too long", "reason_code": 1305}
        elif fate in ("Failed", "Cancelled"):
            state = {"status": fate, "reason": f"a rack tripped for {TOKEN}", "reason_code": 1517}
        known = {"id": job["id"], "tags": job["tags"], "backend": self.name}
        return known | {"program": {"id": "executor"}, "state": state}


_LISTED_INSTANCE = {
    "crn": _INSTANCE,
    "name": "made-up",
    "tags": [],
    "service_plan_unique_id": "plan",
    "doc": {"extensions": {"allocated": True}},
}


class _Handler(BaseHTTPRequestHandler):
    def respond(self):
        url, body = urlparse(self.path), self.rfile.read(int(self.headers["Content-Length"] or 0))
        request = f"{self.command} {url.path.removeprefix('/experimental')}"
        status, reply = self.server.reply(request, parse_qs(url.query), body)
        if status is None:
            return
        data = (reply if isinstance(reply, str) else json.dumps(reply)).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    do_GET = do_POST = do_PATCH = respond

    def log_message(self, *arguments):
        pass


HANG_UP = None, None
"""A fault: the connection is closed with no reply."""


def _tear_the_second_id():
    """Die with only a part of that line of the journal written."""
    sync = os.fsync

    def fsync(descriptor):
        sync(descriptor)
        if b'"id": "job2"' in next(Path(folder).glob("*.journal")).read_bytes():
            os.ftruncate(descriptor, os.fstat(descriptor).st_size - 25)
            os.kill(os.getpid(), signal.SIGKILL)

    os.fsync = fsync


if __name__ == "__main__":
    import pytest

    from qcompile.cli.main import main

    port, folder, *command = sys.argv[1:]
    shut_in(pytest.MonkeyPatch(), int(port), folder)
    if command[0] == "torn":
        _tear_the_second_id()
        del command[0]
    main(command)
