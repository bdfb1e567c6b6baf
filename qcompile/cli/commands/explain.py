"""`qcompile explain`."""

from typing import TYPE_CHECKING

import qcompile
from qcompile.cli import options
from qcompile.cli.console import live, present, say

if TYPE_CHECKING:
    from qcompile.results import ExplainedCircuit


def explain(
    spec: options.Spec,
    target: options.Target = "nisq",
    optimize: options.Optimize = None,
    max_qubits: options.MaxQubits = None,
    max_gates: options.MaxGates = None,
    sets: options.Sets = None,
    measure: options.Measure = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Print the IR after each pass, and why each choice was made."""
    with live(json, _print_circuit):
        result = qcompile.explain(
            spec,
            overrides=options.overrides(sets),
            measure=measure,
            target=target,
            optimize=optimize,
            max_qubits=max_qubits,
            max_gates=max_gates,
            seed=seed,
        )
    present(result, json, lambda _: None)


def _print_circuit(circuit: "ExplainedCircuit") -> None:
    say(f"== {circuit.measure}, circuit {circuit.circuit}")
    before = None
    for step in circuit.passes:
        for line in f"{step.name}: {step.reason}".split("\n"):
            say(line)
        for line in step.ir.split("\n") if step.ir != before else ():
            say(f"    {line}")
        before = step.ir
    if circuit.error_budget:
        say("errors: " + ", ".join(f"{k} {v:.3g}" for k, v in circuit.error_budget.items()))
    say()
