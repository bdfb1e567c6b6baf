"""A measure's circuits as programs, and as files."""

import math
import pathlib
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from qcompile.accuracy.loss_estimands import LossMean
from qcompile.backends.formats import lines_of
from qcompile.estimators import DEFAULT_METHOD, WINDOW, shots_for
from qcompile.estimators.windows import half_width
from qcompile.files import PathName, replacing
from qcompile.ir.circuit import Circuit, Program
from qcompile.ir.counts import Meter
from qcompile.ir.kernel.file import KernelFile
from qcompile.ir.kernel.writer import checked_lines
from qcompile.ir.phase_estimation import window_program
from qcompile.ir.portfolio.payoffs import Step
from qcompile.ir.window import Window
from qcompile.measures.plan import Plan
from qcompile.measures.planner import Planner
from qcompile.passes.compilation import Compilation, CompiledSearch
from qcompile.passes.goal import Goal
from qcompile.passes.pipeline import compile_plan
from qcompile.pricing.caps import check_caps, is_capped, t_count_of
from qcompile.pricing.emulated_cost import EmulatedCost, check_circuits, emulated_cost
from qcompile.pricing.errors import budget_warnings
from qcompile.pricing.thresholds import compiled_at
from qcompile.results import CircuitFile
from qcompile.version import __version__

KERNEL_FORMAT = "kernel"
_SHORTENING = 1.1
"""A window that passes a cap is tried again with this many times its half-width."""


class Wanted(NamedTuple):
    """What to write: Q^power A, or else the whole circuit of a `method` of phase estimation."""

    circuit: str | None
    threshold: float | None
    power: int
    method: str | None


@dataclass(frozen=True)
class ProgramText:
    """One circuit's program, with what a reader of it must know."""

    file: CircuitFile
    circuit: Circuit
    program: Program
    comments: tuple[str, ...]
    kernel_text: Callable[[], Iterator[str]]
    check_caps: Callable[[], None]
    """Raises DoesNotFit if the program passes a cap."""

    def lines(self, flat: bool, file_format: str) -> Iterator[str]:
        if file_format == KERNEL_FORMAT:
            return self.kernel_text()
        return lines_of(self.program, self.comments, flat, file_format)


def listings_of(
    planner: Planner, goal: Goal, wanted: Wanted
) -> tuple[dict[str, ProgramText], str, list[str]]:
    """The first measure's circuits by name, the name of its main one, and the warnings."""
    plan, settings = planner.plan(planner.problem.measures[0]), planner.problem.estimator
    if wanted.threshold is None:
        compilations = compile_plan(plan, goal)
        warnings = budget_warnings(plan, compilations, settings)
    else:
        plan, compiled, warnings = compiled_at(
            plan, goal, settings, wanted.threshold, wanted.circuit
        )
        compilations = [compiled]
    settings = replace(settings, method=wanted.method or DEFAULT_METHOD)
    check_circuits(plan, compilations, settings)
    listings = {}
    for compiled in compilations:
        emulated = emulated_cost(plan, compiled, settings)
        alpha, window = emulated.estimation.alpha, None
        if wanted.method == WINDOW:
            window = _longest_window(emulated, warnings)
            program = window_program(compiled.circuit, window)
        else:
            program = emulated.program or compiled.circuit.program(wanted.power)
        file = _described(compiled, program)
        heading = tuple(_heading(plan, compiled))
        comments = (*heading, *_readout(program, wanted, window, alpha), *_scaling(file))
        text = partial(_kernel_lines, plan, compiled, heading, alpha)
        check = partial(_check_program, plan, program, wanted.power)
        listings[file.name] = ProgramText(file, compiled.circuit, program, comments, text, check)
    main = compilations[plan.main_circuit if wanted.threshold is None else 0]
    return listings, main.estimand.name, warnings


def _longest_window(emulated: EmulatedCost, warnings: list[str]) -> Window:
    """Return the estimator's longest window or, with a warning, the longest that a cap allows."""
    if not emulated.is_handed_over:
        return emulated.window
    estimation = emulated.estimation
    limit, wanted = estimation.limit, 1 / (estimation.limit.power + 1)
    while not limit.admits(window := shots_for(wanted, estimation.alpha / 2).window) and wanted < 1:
        wanted *= _SHORTENING
    warnings.append(
        f"{estimation.plan.measure.name}: the window of {estimation.compiled.estimand.name} is cut "
        f"to {window.iterates:,} iterates to fit the cap, and one shot of it may miss the "
        f"tolerance. The estimator runs plain shots instead, up to --power {emulated.deepest}."
    )
    return window


def _check_program(plan: Plan, program: Program, power: int) -> None:
    if is_capped(plan.pins):
        what = f"its shot at --power {power}" if power else "its shot"
        t_count = t_count_of(program, Meter(program.target))
        check_caps(plan.pins, plan.measure.name, what, program.width, t_count)


def _described(compiled: Compilation, program: Program) -> CircuitFile:
    return CircuitFile(
        name=compiled.estimand.name,
        qubits=program.width,
        scale=compiled.kernel.scale,
        offset=compiled.kernel.offset,
        circuit_value=compiled.kernel_value,
        circuit_value_exact=compiled.valuation.exact,
        threshold=compiled.threshold,
    )


def _kernel_lines(
    plan: Plan, compiled: Compilation, heading: tuple[str, ...], alpha: float
) -> Iterator[str]:
    """A search's errors move its quantile, and so are no part of the CDF that one step gives.

    Synthesis comes after the kernel, and is charged anew wherever that is lowered.
    """
    errors = tuple(each for each in compiled.budget.errors if each.source != "synthesis")
    tolerance, circuit = compiled.budget.tolerance, compiled.estimand.name
    if isinstance(compiled, CompiledSearch):
        errors, tolerance = (), compiled.kernel_tolerance
    name = plan.measure.name + f".{circuit}" * (circuit != "main")
    written = KernelFile(
        compiled.kernel, name, None, tolerance or None, round(1 - alpha, 12), errors
    )
    return checked_lines(written, list(heading))


def _heading(plan: Plan, compiled: Compilation) -> Iterator[str]:
    estimand, threshold = compiled.estimand, compiled.threshold
    yield f"qcompile {__version__}, target {compiled.goal.target}"
    yield f"measure {plan.measure.name} ({plan.measure.type}), circuit {estimand.name}"
    if isinstance(compiled, CompiledSearch):
        yield f"The value is P[loss <= {threshold!r}]."
        yield "This is one step of a search. Its loss is that of the compiled model."
    elif isinstance(estimand, LossMean) and isinstance(step := estimand.start.payoff, Step):
        event = f"loss {'>' if step.above else '<='} {threshold!r}"
        if estimand.start.obligors.group_loss is None:
            yield f"The value is P[{event}]."
        else:
            yield f"The value is the mean of a group's loss, less its least, on {event}."


def _scaling(file: CircuitFile) -> Iterator[str]:
    yield "At K = 0 the encoded value is offset + scale * P(good)."
    yield f"offset = {float(file.offset)!r}"
    yield f"scale = {float(file.scale)!r}"


def _readout(
    program: Program, wanted: Wanted, window: Window | None, alpha: float
) -> Iterator[str]:
    """What is measured, and what an outcome means."""
    if wanted.method is None:
        yield f"Q^K A with K = {wanted.power}. The register objective is measured into result."
        yield "The good outcome is all ones. P(good) = sin^2((2K + 1) theta)."
        return
    name = program.measured
    yield f"Phase estimation on Q. The register {name} is measured into result, lowest bit first."
    yield f"A result y stands for P(good) = sin^2(pi y / 2^{len(program.registers[name])})."
    if window:
        yield f"The window is prolate, and a shot takes {window.iterates} iterates."
        if math.isfinite(error := half_width(window, alpha / 2)):
            yield f"It reads the angle to within {error:.3g}, with a chance of {1 - alpha:.10g}."


def paths_of(names: Collection[str], output: PathName) -> dict[str, str]:
    """Where there are several circuits, each has its name before the suffix."""
    given = pathlib.Path(output)
    if len(names) == 1:
        return dict.fromkeys(names, str(given))
    return {name: str(given.parent / f"{given.stem}.{name}{given.suffix}") for name in names}


def write_files(texts: dict[str, Iterator[str]], paths: dict[str, str]) -> None:
    """No file appears until all are complete."""
    with ExitStack() as files:
        for name, lines in texts.items():
            stream = files.enter_context(replacing(paths[name]))
            stream.writelines(lines)
            stream.flush()
