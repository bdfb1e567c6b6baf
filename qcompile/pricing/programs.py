"""A measure's circuits as programs, and as files."""

import math
import pathlib
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

from qcompile.backends.formats import lines_of
from qcompile.estimators import DEFAULT_METHOD, WINDOW
from qcompile.estimators.windows import half_width
from qcompile.files import PathName, replacing
from qcompile.ir.circuit import Circuit, Program
from qcompile.ir.kernel.file import KernelFile
from qcompile.ir.kernel.writer import checked_lines
from qcompile.measures.plan import Plan
from qcompile.measures.planner import Planner
from qcompile.passes.compilation import Compilation, CompiledSearch
from qcompile.passes.goal import Goal
from qcompile.passes.pipeline import compile_estimand, compile_plan
from qcompile.pricing.emulated_cost import EmulatedCost, emulated_cost
from qcompile.pricing.errors import budget_warnings
from qcompile.results import CircuitFile
from qcompile.version import __version__

KERNEL_FORMAT = "kernel"


@dataclass(frozen=True)
class ProgramText:
    """One circuit's program, with what a reader of it must know."""

    file: CircuitFile
    circuit: Circuit
    program: Program
    comments: tuple[str, ...]
    kernel_text: Callable[[], Iterator[str]]

    def lines(self, flat: bool, file_format: str) -> Iterator[str]:
        if file_format == KERNEL_FORMAT:
            return self.kernel_text()
        return lines_of(self.program, self.comments, flat, file_format)


def listings_of(
    planner: Planner, goal: Goal, threshold: float | None, power: int, method: str | None
) -> tuple[dict[str, ProgramText], str, list[str]]:
    """The first measure's circuits by name, the name of its main one, and the warnings.

    Each is Q^power A, or else the whole circuit of a `method` of phase estimation.
    """
    plan, settings = planner.plan(planner.problem.measures[0]), planner.problem.estimator
    if threshold is None:
        compilations = compile_plan(plan, goal)
    else:
        plan, estimand = plan.at_threshold(threshold)
        compilations = [compile_estimand(estimand, plan.pins, goal)]
    listings = {}
    for compiled in compilations:
        emulated = emulated_cost(plan, compiled, replace(settings, method=method or DEFAULT_METHOD))
        program = emulated.program or compiled.circuit.program(power)
        file = _described(compiled, program)
        comments = _comments(plan, file, program, _readout(emulated, power))
        text = partial(_kernel_lines, plan, compiled, file, emulated.estimation.alpha)
        listings[file.name] = ProgramText(file, compiled.circuit, program, tuple(comments), text)
    return (
        listings,
        compilations[plan.main_circuit].estimand.name,
        budget_warnings(plan, compilations, settings),
    )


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
    plan: Plan, compiled: Compilation, file: CircuitFile, alpha: float
) -> Iterator[str]:
    """A search's errors move its quantile, and so are no part of the CDF that one step gives.

    Synthesis comes after the kernel, and is charged anew wherever that is lowered.
    """
    errors = tuple(each for each in compiled.budget.errors if each.source != "synthesis")
    tolerance, comments = (
        compiled.budget.tolerance,
        list(_heading(plan, file, compiled.goal.target)),
    )
    if isinstance(compiled, CompiledSearch):
        errors, tolerance = (), compiled.kernel_tolerance
        comments.append("This is one step of a search. Its loss is that of the compiled model.")
    name = plan.measure.name + f".{file.name}" * (file.name != "main")
    written = KernelFile(
        compiled.kernel, name, None, tolerance or None, round(1 - alpha, 12), errors
    )
    return checked_lines(written, comments)


def _heading(plan: Plan, file: CircuitFile, target: str) -> Iterator[str]:
    yield f"qcompile {__version__}, target {target}"
    yield f"measure {plan.measure.name} ({plan.measure.type}), circuit {file.name}"
    if file.threshold is not None:
        sign = ">" if plan.measure.type == "tail" else "<="
        yield f"The value is P[loss {sign} {file.threshold!r}]."


def _comments(
    plan: Plan, file: CircuitFile, program: Program, reading: Iterator[str]
) -> Iterator[str]:
    yield from _heading(plan, file, program.target)
    yield from reading
    yield "At K = 0 the encoded value is offset + scale * P(good)."
    yield f"offset = {float(file.offset)!r}"
    yield f"scale = {float(file.scale)!r}"


def _readout(emulated: EmulatedCost, power: int) -> Iterator[str]:
    """What is measured, and what an outcome means."""
    program, alpha = emulated.program, emulated.estimation.alpha
    if program is None:
        yield f"Q^K A with K = {power}. The register objective is measured into result."
        yield "The good outcome is all ones. P(good) = sin^2((2K + 1) theta)."
        return
    name = program.measured
    yield f"Phase estimation on Q. The register {name} is measured into result, lowest bit first."
    yield f"A result y stands for P(good) = sin^2(pi y / 2^{len(program.registers[name])})."
    if emulated.estimation.method == WINDOW:
        window = emulated.window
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
