"""`compile`: a measure's circuits as OpenQASM or QIR."""

import math
import os
from dataclasses import replace
from typing import TextIO, cast

from qcompile import limits
from qcompile.api.exporter import Exporter
from qcompile.api.inputs import (
    Overrides,
    Path,
    Spec,
    begin,
    capped,
    goal_of,
    heading,
    one_of,
    problem_of,
    within,
)
from qcompile.api.outputs import check_outputs
from qcompile.backends.formats import DEFAULT_FORMAT, FORMATS, losses
from qcompile.errors import InputError
from qcompile.files import Output
from qcompile.ir.kernel.file import SUFFIX
from qcompile.measures.planner import Planner
from qcompile.pricing.programs import KERNEL_FORMAT, Wanted, listings_of, paths_of, write_files
from qcompile.results import Compiled


def compile(
    spec: Spec,
    *,
    overrides: Overrides = None,
    measure: str | None = None,
    output: Path | TextIO | None = None,
    target: str = "nisq",
    optimize: str | None = None,
    power: int = 0,
    threshold: float | None = None,
    flat: bool = False,
    circuit: str | None = None,
    canonical: bool = False,
    window: bool = False,
    format: str = DEFAULT_FORMAT,
    max_qubits: int | None = None,
    max_gates: float | None = None,
    seed: int = 0,
) -> Compiled:
    """Write Q^power A for one measure, the first by default, to a file, a stream or `qasm`.

    Where the measure has several circuits, `circuit` names one, or is `all`: each then goes to
    `output` with its name before the suffix. `threshold` sets the loss that a cdf, a tail, a step
    of a quantile's search or a shortfall compares with. With the `circuit` named `search`, that
    is always the step that `estimate` counts. `canonical` writes all of phase estimation,
    and `window` the longest shot of the window estimator. `format` is qasm3, qasm2, braket or
    qir; or kernel, for the IR that the circuit is lowered from.
    """
    goal = goal_of(target, optimize, seed)
    one_of("--format", format, (*FORMATS, KERNEL_FORMAT))
    within("--power", power, 0, limits.POWER)
    if canonical and window:
        raise InputError("--canonical and --window are two different circuits.\nChoose one.")
    method = "canonical" if canonical else "window" if window else None
    if method and power:
        raise InputError(f"--{method} holds every power that it needs.\nLeave out --power.")
    if format == KERNEL_FORMAT and (option := method or (power and "power") or (flat and "flat")):
        raise InputError(
            f"--{option} is about gates, and a kernel has none.\n"
            f"Leave it out. It can be given when the kernel file is compiled."
        )
    if threshold is not None and not math.isfinite(threshold):
        raise InputError(f"--threshold: {threshold} is not an amount.\nGive a finite loss.")
    problem = capped(problem_of(spec, overrides, measure), max_qubits, max_gates)
    place = output if isinstance(output, str | os.PathLike) else None
    check_outputs(problem, Output("--output", place))
    begin(problem, goal)
    request = Wanted(circuit, threshold, power, method)
    listings, usual, warnings = listings_of(Planner(problem), goal, request)
    first, *others = (each.name for each in problem.measures)
    if others:
        warnings.append(f"Compiled {first}. Choose another with --measure: {', '.join(others)}.")
    wanted = one_of("--circuit", circuit or usual, [*listings, "all"])
    if wanted == "all" and len(listings) > 1 and place is None:
        raise InputError("--circuit all writes several files.\nName them with --output.")
    chosen = {name: each for name, each in listings.items() if wanted in (name, "all")}
    for each in chosen.values():
        each.check_caps()
    texts = {name: each.lines(flat, format) for name, each in chosen.items()}
    warnings += {text for each in chosen.values() for text in losses(each.program, flat, format)}
    if place and os.fspath(place).lower().endswith(SUFFIX) and format != KERNEL_FORMAT:
        warnings.append(f"The file is written as {format}. For a kernel, add --format kernel.")
    listing = listings[usual if wanted == "all" else wanted]
    main = listing.file
    paths = {} if place is None else paths_of(chosen, place)
    check_outputs(problem, *(Output("--output", path) for path in paths.values()))
    if paths:
        write_files(texts, paths)
    elif output is not None:
        cast(TextIO, output).writelines(texts[main.name])
    return Compiled(
        **heading(problem, warnings),
        measure=first,
        circuit=main.name,
        target=goal.target,
        power=power,
        qubits=main.qubits,
        scale=main.scale,
        offset=main.offset,
        circuit_value=main.circuit_value,
        circuit_value_exact=main.circuit_value_exact,
        threshold=main.threshold,
        circuits=tuple(replace(each.file, file=paths.get(name)) for name, each in listings.items()),
        file_format=format,
        qasm="".join(texts[main.name]) if output is None else None,
        _exporter=Exporter(listing.circuit, listing.program, flat),
    )
