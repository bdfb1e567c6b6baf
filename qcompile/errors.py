"""The errors that qcompile raises on purpose."""

import importlib
from types import ModuleType


class QcompileError(Exception):
    """An error whose message is meant for the user: it names the place, the cause and the mend."""

    exit_code = 1


class InputError(QcompileError):
    """A spec, tape, file or option cannot be used as given."""

    exit_code = 2


class DoesNotFit(InputError):
    """No construction is within a cap. `qubits` or `gates` is the least cap that would do."""

    def __init__(self, message: str, qubits: int | None = None, gates: int | None = None) -> None:
        super().__init__(message)
        self.qubits, self.gates = qubits, gates


class RunError(QcompileError):
    """The input was sound, but the work failed."""


def require(module: str, extra: str) -> ModuleType:
    """Import a module of an optional extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs the '{extra}' extra ({module} cannot be imported).\n"
            f'In a clone of qcompile, run: pip install ".[{extra}]"'
        ) from error
