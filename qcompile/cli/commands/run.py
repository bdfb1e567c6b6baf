"""`qcompile run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import qcompile
from qcompile.cli import options
from qcompile.cli.console import live, number, present, print_parts, say, table
from qcompile.phrases import counted, device_spend

if TYPE_CHECKING:
    from qcompile.results import DeviceUse, Run


def run(
    spec: options.Spec,
    backend: Annotated[
        str, Option(metavar="NAME", help="aer, emulator, or a device: fake_NAME or ibm_NAME.")
    ] = "aer",
    target: options.Target = "nisq",
    dry_run: Annotated[
        bool, Option("--dry-run", help="List a device's circuits, shots and time. Submit nothing.")
    ] = False,
    yes: Annotated[bool, Option("--yes", help="Submit to a real device without asking.")] = False,
    max_shots: Annotated[
        int | None, Option(metavar="N", help="Cap the shots on a device, over all resumes.")
    ] = None,
    max_seconds: Annotated[
        float | None, Option(metavar="S", help="Cap the device time, over all resumes.")
    ] = None,
    journal: Annotated[
        Path | None,
        Option(metavar="FILE", help="Record jobs here, and resume. On by default for ibm_NAME."),
    ] = None,
    twirling: Annotated[
        bool | None,
        Option("--twirling/--no-twirling", help="Twirl gates and readout. On for ibm_NAME."),
    ] = None,
    decoupling: Annotated[
        bool | None,
        Option("--decoupling/--no-decoupling", help="Decouple idle qubits. On for ibm_NAME."),
    ] = None,
    html: options.Html = None,
    parts: options.Parts = None,
    max_qubits: options.MaxQubits = None,
    max_gates: options.MaxGates = None,
    sets: options.Sets = None,
    measure: options.Measure = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Price each measure by amplitude estimation."""
    with options.reporting_to(html, parts), live(json):
        result = qcompile.run(
            spec,
            overrides=options.overrides(sets),
            measure=measure,
            backend=backend,
            target=target,
            dry_run=dry_run,
            yes=yes,
            max_shots=max_shots,
            max_seconds=max_seconds,
            journal=journal,
            twirling=twirling,
            decoupling=decoupling,
            max_qubits=max_qubits,
            max_gates=max_gates,
            seed=seed,
        )
    present(result, json, print_run)
    if parts:
        result.write_parts(parts)
    if html:
        result.write_html(html)


def print_run(result: "Run") -> None:
    use = result.device
    if use and use.dry_run:
        _print_circuits(use)
    else:
        _print_prices(result)
    if use:
        say(
            f"{'Still to run' if use.dry_run else 'Run'} on {result.backend}: "
            f"{device_spend(use.shots, use.jobs, use.device_time_s)}, "
            f"with {counted(use.waits, 'wait')} in the queue."
        )
        if use.dry_run and use.account_time_left_s is not None:
            say(f"The account has {use.account_time_left_s:,.0f} s left.")
        if use.journal:
            say(f"The journal is {use.journal}.")
    say(result.note)


def _print_circuits(use: "DeviceUse") -> None:
    rows = (
        [each.name, len(each.qubits), each.two_qubit_gates, each.shots, f"{each.device_time_s:.2f}"]
        for each in use.circuits
    )
    table(["circuit", "qubits", "two-qubit", "shots", "seconds"], rows)
    say("The estimator adapts to the counts, so a run may differ from this forecast.")


def _print_prices(result: "Run") -> None:
    table(
        ["measure", "value", "interval", "confidence", "qubits", "iterates"],
        (
            [
                each.name,
                each.value,
                " to ".join(map(number, each.interval)),
                f"{100 * each.confidence:g}%",
                each.qubits,
                each.iterates,
            ]
            for each in result.measures
        ),
    )
    for each in result.measures:
        if each.extras:
            say(f"{each.name}: {', '.join(f'{k} {number(v)}' for k, v in each.extras.items())}")
        print_parts(each.name, each.parts)
