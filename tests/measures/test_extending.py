"""A copy of the package gains a measure and a copula, each as one file and one line."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import qcompile

STOP_LOSS = """
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import Ramp
from qcompile.measures.keys import MeasureKeys
from qcompile.measures.mean import MeanPlan


class Keys(MeasureKeys):
    retention: float


class StopLoss(MeanPlan):
    Keys = Keys
    phrase = "expected loss above {retention}"

    @property
    def start(self):
        low, high = self.measure.option("retention"), self.unrounded.loss_range[1]
        return Expectation(Ramp(low, high), high - low)
"""
LOGISTIC = """
from dataclasses import dataclass

import numpy as np

from qcompile.models.copulas.law import Law

SCALE = np.sqrt(3) / np.pi


@dataclass(frozen=True)
class Logistic(Law):
    @classmethod
    def forms(cls):
        return {(): cls}

    def log_density(self, offset):
        x = np.abs(offset) / SCALE
        return -x - 2 * np.log1p(np.exp(-x)) - np.log(SCALE)

    def sample(self, rng, shape):
        return rng.logistic(0, SCALE, shape)
"""
PROGRAM = """
import json, qcompile

spec = {
    "portfolio": {"exposure": [1, 2], "pd": [0.2, 0.3], "rho": [0.3, 0.3]},
    "model": {"copula": {"type": "logistic"}, "thresholds": "nominal"},
    "measures": [{"type": "stop_loss", "retention": 2}],
    "accuracy": {"absolute": 0.002, "confidence": 0.999},
}
found = qcompile.reference(spec), qcompile.compile(spec), qcompile.run(spec)
print(json.dumps([each.to_dict() for each in found]))
"""


def add(folder, module, text, line):
    (folder / f"{module}.py").write_text(text)
    with (folder / "__init__.py").open("a") as stream:
        stream.write(f"{line}\n")


@pytest.mark.slow
def test_a_new_measure_and_a_new_copula_go_through_reference_compile_and_run(tmp_path):
    copy = shutil.copytree(Path(qcompile.__file__).parent, tmp_path / "qcompile")
    line = 'from .stop_loss import StopLoss; PLANS["stop_loss"] = StopLoss'
    add(copy / "measures", "stop_loss", STOP_LOSS, line)
    line = 'from .logistic import Logistic; COPULAS["logistic"] = Logistic'
    add(copy / "models" / "copulas", "logistic", LOGISTIC, line)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    printed = subprocess.check_output(
        [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment
    )
    reference, compiled, run = json.loads(printed)

    law = stats.logistic(scale=np.sqrt(3) / np.pi)

    def both_default(z):
        return law.cdf((law.ppf([0.2, 0.3]) - np.sqrt(0.3) * z) / np.sqrt(0.7)).prod() * law.pdf(z)

    right = integrate.quad(both_default, -30, 30)[0]
    assert reference["measures"][0]["value"] == pytest.approx(right, rel=1e-5)
    assert compiled["circuit_value"] == pytest.approx(right, abs=0.002)
    low, high = run["measures"][0]["interval"]
    assert low <= right <= high
