from functools import cache

import pytest

import qcompile
from tests.cases import case
from tests.reports.support import ODD_NAMES, spec_of

_VAR = {"name": "var", "type": "var", "level": 0.9}
_ODD = [
    {"type": "tranche", "attach": 1, "detach": 50},
    {"type": "tail", "threshold": 100},
    {"type": "expected_shortfall", "level": 0.9},
    {"type": "tranche_spread", "attach": 0, "detach": 1, "maturity": 2, "frequency": 1},
    {"type": "cdf", "threshold": 1},
]
_POOL = [{"count": 300, "exposure": 1.5e6, "pd": 0.01, "rho": 0.15}]
_TINY_MACHINE = {"max_qubits": 1000}


def _estimate(spec, **options):
    return qcompile.estimate(spec, optimizers=False, **options)


_RESULTS = {
    "nisq": lambda: _estimate(case("cdo4"), measure="senior"),
    "run": lambda: qcompile.run(spec_of(_VAR), backend="emulator"),
    "cva": lambda: _estimate(case("cva-call"), machine="gidney-fowler", all_machines=True),
    "odd": lambda: _estimate(
        spec_of(*({"name": name, **own} for name, own in zip(ODD_NAMES, _ODD, strict=True)))
    ),
    "infeasible": lambda: _estimate(
        spec_of(
            {"name": "W" * 90, "type": "economic_capital", "level": 0.999},
            {"name": "mean", "type": "expected_loss"},
            {"name": "super-senior", "type": "tranche", "attach": 12.35e6, "detach": 23.45e6},
            portfolio=_POOL,
        ),
        machine=_TINY_MACHINE,
    ),
    "certain": lambda: _estimate(spec_of(_VAR, portfolio=[{"exposure": 1, "pd": 0, "rho": 0.1}])),
}


@pytest.fixture(scope="package", autouse=True)
def _brief_timings():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qcompile.pricing.rivals._TIMING_SECONDS", 0.002)
        yield


@pytest.fixture(scope="package")
def report(tmp_path_factory):
    """Gives the result of that name, and the path of its page."""
    folder = tmp_path_factory.mktemp("reports")

    @cache
    def made(name):
        result, path = _RESULTS[name](), folder / f"{name}.html"
        result.write_html(path)
        return result, path

    return made
