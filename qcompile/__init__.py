"""A compiler and resource estimator for quantum credit risk.

The names listed here and the classes in `qcompile.results` are the public API. Each is imported on
first use, so that importing the package is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from qcompile.errors import DoesNotFit, InputError, QcompileError, RunError
from qcompile.version import __version__

if TYPE_CHECKING:
    from qcompile.api.compile import compile
    from qcompile.api.estimate import estimate
    from qcompile.api.explain import explain
    from qcompile.api.init import init
    from qcompile.api.readiness import readiness
    from qcompile.api.reference import reference
    from qcompile.api.run import run
    from qcompile.api.verify import verify
    from qcompile.reports.compare import compare
    from qcompile.reports.dashboard import dashboard
    from qcompile.spec import schema
    from qcompile.studies.plot import plot
    from qcompile.studies.sweep import sweep

_HOMES = {
    "compile": "api.compile",
    "estimate": "api.estimate",
    "explain": "api.explain",
    "init": "api.init",
    "readiness": "api.readiness",
    "reference": "api.reference",
    "run": "api.run",
    "schema": "spec",
    "verify": "api.verify",
    "sweep": "studies.sweep",
    "plot": "studies.plot",
    "compare": "reports.compare",
    "dashboard": "reports.dashboard",
}

__all__ = [
    "DoesNotFit",
    "InputError",
    "QcompileError",
    "RunError",
    "__version__",
    "compare",
    "compile",
    "dashboard",
    "estimate",
    "explain",
    "init",
    "plot",
    "readiness",
    "reference",
    "run",
    "schema",
    "sweep",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'qcompile' has no attribute '{name}'")
    return getattr(importlib.import_module(f"qcompile.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
