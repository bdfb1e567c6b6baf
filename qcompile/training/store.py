"""Trained circuits, kept in a versioned JSON file so that each is trained once."""

import hashlib
import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from qcompile.errors import InputError
from qcompile.files import replacing
from qcompile.ir.arrays import Floats
from qcompile.training.ansatz import GATE_QUBITS, Ansatz, AnsatzGate

FORMAT = "qcompile-trained"
VERSION = 1
_KEY_STEPS = 2**32
_KEY_OFFSET = 0.381966
"""Keeps round numbers, such as 1/1024, away from the edges at which a key changes."""
_ERROR_TOLERANCE = 1e-4


class ParameterStore:
    """Circuits by kind and target. Without a path they are kept for the life of this object."""

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self._path = None if path is None else Path(path)
        self._entries: dict[str, Any] = {}

    def find(self, kind: str, target: Floats, error_of: Callable[[Ansatz], float]) -> Ansatz | None:
        """The stored circuit, once it is seen to be as close to the target as its entry says."""
        key = _key(kind, target)
        if key not in self._entries:
            self._entries |= self._read()
        if key not in self._entries:
            return None
        entry = self._entries[key]
        try:
            ansatz = _ansatz(entry, kind, target.size.bit_length() - 1)
            if not error_of(ansatz) <= entry["error"] + _ERROR_TOLERANCE:
                raise ValueError("its gates do not give the error that it records")
        except ValueError as fault:
            raise InputError(
                f"{self._path}, entry {key}: is damaged: {fault}.\n"
                "Delete the entry, or the file, to train it again."
            ) from fault
        return ansatz

    def keep(self, kind: str, target: Floats, ansatz: Ansatz, error: float) -> None:
        """Add a circuit to whatever the file holds by now."""
        key = _key(kind, target)
        gates = [[gate.name, list(gate.qubits), gate.angle] for gate in ansatz.gates]
        self._entries[key] = {"qubits": ansatz.qubits, "error": error, "gates": gates}
        if self._path is None:
            return
        with _locked(self._path.resolve().parent):
            entries = self._read() | {key: self._entries[key]}
            with replacing(self._path) as stream:
                json.dump({"format": FORMAT, "version": VERSION, "entries": entries}, stream)
                stream.write("\n")

    def _read(self) -> dict[str, Any]:
        if self._path is None:
            return {}
        try:
            if self._path.exists() and not self._path.is_file():
                raise self._refusal("is not a file")
            text = self._path.read_bytes()
            return self._checked(json.loads(text)) if text else {}
        except FileNotFoundError as error:
            if self._path.parent.is_dir():
                return {}
            raise self._refusal("is in a folder that does not exist") from error
        except OSError as error:
            raise self._refusal(f"cannot be read: {error.strerror}") from error
        except (ValueError, RecursionError) as error:
            raise self._refusal(f"is damaged or is not JSON ({error})") from error

    def _checked(self, document: Any) -> dict[str, Any]:
        match document:
            case {"format": name, "version": int(version)} if name == FORMAT and version > VERSION:
                raise InputError(
                    f"{self._path}: has version {version}, and this qcompile reads up to "
                    f"{VERSION}.\nUpgrade qcompile, or name another file in circuit.trained."
                )
            case {"format": name, "version": 1, "entries": dict(entries)} if name == FORMAT:
                return entries
        raise self._refusal("is not a file of trained parameters")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self._path}: {cause}.\nName another file in circuit.trained.")


def _key(kind: str, target: Floats) -> str:
    steps = np.floor(target * _KEY_STEPS + _KEY_OFFSET).astype("<i8")
    return f"{kind}-{hashlib.sha256(steps.tobytes()).hexdigest()[:32]}"


def _ansatz(entry: Any, kind: str, register: int) -> Ansatz:
    qubits = register + (kind == "crca")
    match entry:
        case {"qubits": count, "error": float(), "gates": list(gates)} if count == qubits:
            steps = tuple(_step(gate, qubits) for gate in gates)
        case _:
            raise ValueError(f"it needs qubits ({qubits}), error and gates")
    if kind == "crca" and any(step.qubits[-1] != register for step in steps):
        raise ValueError("a gate changes one of the controls")
    return Ansatz(qubits, steps)


def _step(gate: Any, qubits: int) -> AnsatzGate:
    match gate:
        case [str(name), list(wires), float(angle) | int(angle)] if (
            all(type(wire) is int and 0 <= wire < qubits for wire in wires)
            and GATE_QUBITS.get(name) == len(wires) == len(set(wires))
            and abs(angle) <= math.pi
        ):
            return AnsatzGate(name, tuple(wires), float(angle))
    raise ValueError(f"{json.dumps(gate)[:60]} is not a gate on {qubits} qubits")


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Make writers to one folder take turns, wherever the file system can lock."""
    descriptor = None
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
    try:
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)
