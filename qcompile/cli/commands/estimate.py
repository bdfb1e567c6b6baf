"""`qcompile estimate`."""

from typing import Annotated

from typer import Option

import qcompile
from qcompile.cli import options
from qcompile.cli.console import live, present
from qcompile.cli.cost_text import print_closing, print_measure


def estimate(
    spec: options.Spec,
    target: Annotated[
        str | None, Option(metavar="nisq|ft", help="nisq, unless an option below needs ft.")
    ] = None,
    optimize: options.Optimize = None,
    device: Annotated[
        str | None,
        Option(metavar="NAME", help="Route onto this device, such as fake_torino or ibm_fez."),
    ] = None,
    machine: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE",
            help="beverland (the default), gidney-fowler, cultivation, yoked, bicycle, alcazar, "
            "starling, blue-jay or a machine file.",
        ),
    ] = None,
    all_machines: Annotated[
        bool, Option("--all-machines", help="Compare the job on every preset machine.")
    ] = False,
    crossover: Annotated[
        bool, Option("--crossover", help="Time the classical methods here, and say which wins.")
    ] = False,
    second_opinion: Annotated[
        bool, Option("--second-opinion", help="Also ask qdk's resource estimator.")
    ] = False,
    optimizers: Annotated[
        bool, Option(help="Also count after Qiskit's and pytket's optimisers.")
    ] = True,
    html: options.Html = None,
    parts: options.Parts = None,
    max_qubits: options.MaxQubits = None,
    max_gates: options.MaxGates = None,
    sets: options.Sets = None,
    measure: options.Measure = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Report qubits, gates, depth, errors and error-corrected runtime."""
    with options.reporting_to(html, parts), live(json, print_measure):
        result = qcompile.estimate(
            spec,
            overrides=options.overrides(sets),
            measure=measure,
            target=target,
            optimize=optimize,
            device=device,
            machine=machine,
            optimizers=optimizers,
            crossover=crossover,
            second_opinion=second_opinion,
            all_machines=all_machines,
            max_qubits=max_qubits,
            max_gates=max_gates,
            seed=seed,
        )
    present(result, json, print_closing)
    if parts:
        result.write_parts(parts)
    if html:
        result.write_html(html)
