"""`qcompile compile`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import qcompile
from qcompile.cli import options
from qcompile.cli.console import inert, live, note, number, present, say

if TYPE_CHECKING:
    from qcompile.results import Compiled


def compile(
    spec: options.Spec,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="By default, stdout.")
    ] = None,
    target: options.Target = "nisq",
    optimize: options.Optimize = None,
    power: Annotated[int, Option(metavar="K", help="The number of iterates after A.")] = 0,
    threshold: Annotated[
        float | None, Option(metavar="X", help="The loss to compare with, for a CDF or a search.")
    ] = None,
    flat: Annotated[bool, Option("--flat", help="Write no gate definitions and no loop.")] = False,
    circuit: Annotated[
        str | None, Option(metavar="NAME|all", help="Which of a measure's circuits to write.")
    ] = None,
    canonical: Annotated[
        bool, Option("--canonical", help="Write the whole phase-estimation circuit.")
    ] = False,
    window: Annotated[
        bool, Option("--window", help="Write the window estimator's longest shot.")
    ] = False,
    format: Annotated[
        str,
        Option(metavar="NAME", help="qasm3, qasm2 (which Cirq reads too), braket, qir or kernel."),
    ] = "qasm3",
    max_qubits: options.MaxQubits = None,
    max_gates: options.MaxGates = None,
    sets: options.Sets = None,
    measure: options.Measure = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Write a measure's circuit, Q^K A, as OpenQASM or QIR, or its kernel."""
    with live(json):
        result = qcompile.compile(
            spec,
            overrides=options.overrides(sets),
            measure=measure,
            output=output or (None if json else sys.stdout),
            target=target,
            optimize=optimize,
            power=power,
            threshold=threshold,
            flat=flat,
            circuit=circuit,
            canonical=canonical,
            window=window,
            format=format,
            max_qubits=max_qubits,
            max_gates=max_gates,
            seed=seed,
        )
    present(result, json, _summarise)


def _summarise(result: "Compiled") -> None:
    to_files = any(each.file for each in result.circuits)
    for each in result.circuits:
        place = f"written to {each.file}" if each.file else f"use --circuit {each.name} to write it"
        if not to_files and each.name == result.circuit:
            place = "written to stdout"
        about = "" if each.circuit_value_exact else "about "
        line = (
            f"{result.measure}, circuit {each.name}: {each.qubits:,} qubits, "
            f"encodes {about}{number(each.circuit_value)}; {place}."
        )
        (say if to_files else note)(inert(line))
