"""The typed results of the commands. `to_dict` gives exactly what `--json` prints."""

from qcompile.results.base import FORMAT_VERSION, BookSummary, Interval, Reportable, Result, plain
from qcompile.results.checks import (
    ExplainedCircuit,
    Explanation,
    PassStep,
    Verification,
)
from qcompile.results.compiled import CircuitFile, Compiled
from qcompile.results.costs import (
    CircuitCost,
    DeviceCost,
    DeviceCounts,
    Estimate,
    MeasureCost,
    Optimized,
    OptimizedCounts,
)
from qcompile.results.readiness import AnnouncedMachine, Needs, Readiness, ReadinessRow
from qcompile.results.runs import DeviceCircuit, DeviceUse, Price, Run
from qcompile.results.values import ClassicalValue, Part, Reference
from qcompile.results.verified import Check, VerifiedCircuit

__all__ = [
    "FORMAT_VERSION",
    "AnnouncedMachine",
    "BookSummary",
    "Check",
    "CircuitCost",
    "CircuitFile",
    "ClassicalValue",
    "Compiled",
    "DeviceCircuit",
    "DeviceCost",
    "DeviceCounts",
    "DeviceUse",
    "Estimate",
    "ExplainedCircuit",
    "Explanation",
    "Interval",
    "MeasureCost",
    "Needs",
    "Optimized",
    "OptimizedCounts",
    "Part",
    "PassStep",
    "Price",
    "Readiness",
    "ReadinessRow",
    "Reference",
    "Reportable",
    "Result",
    "Run",
    "Verification",
    "VerifiedCircuit",
    "plain",
]
