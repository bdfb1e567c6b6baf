"""`qcompile verify`."""

from typing import TYPE_CHECKING, Annotated

import typer

import qcompile
from qcompile.cli import options
from qcompile.cli.console import live, present, say

if TYPE_CHECKING:
    from qcompile.results import Verification, VerifiedCircuit

Paths = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Paths to sample: 2,048 by default, fewer in very wide circuits."
    ),
]


def verify(
    spec: options.Spec,
    target: options.Target = "nisq",
    optimize: options.Optimize = None,
    paths: Paths = None,
    max_qubits: options.MaxQubits = None,
    max_gates: options.MaxGates = None,
    sets: options.Sets = None,
    measure: options.Measure = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Check the emitted gates against the model. Exit with 1 if a check fails."""
    with live(json, _print_circuit):
        result = qcompile.verify(
            spec,
            overrides=options.overrides(sets),
            measure=measure,
            target=target,
            optimize=optimize,
            paths=paths,
            max_qubits=max_qubits,
            max_gates=max_gates,
            seed=seed,
        )
    present(result, json, _print)
    if not result.passed:
        raise typer.Exit(1)


def _print_circuit(circuit: "VerifiedCircuit") -> None:
    say(f"{circuit.measure}, circuit {circuit.circuit}: {circuit.qubits:,} qubits")
    width = max(len(check.name) for check in circuit.checks)
    for check in circuit.checks:
        say(f"  {'ok' if check.passed else 'FAILED':6}  {check.name:{width}}  {check.detail}")
    for limit in circuit.unchecked:
        say(f"  Not checked: {limit}")
    say()


def _print(result: "Verification") -> None:
    failed, total = sum(not each.passed for each in result.circuits), len(result.circuits)
    circuits = f"{total:,} circuit{'s' * (total != 1)} for {result.target}"
    say(f"FAILED: {failed:,} of {circuits}." if failed else f"Passed: {circuits}.")
