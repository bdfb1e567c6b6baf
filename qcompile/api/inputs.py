"""The arguments that the commands share, checked and turned into a problem and a goal."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from qcompile import limits, progress
from qcompile.api.presenter import Presenter
from qcompile.errors import InputError
from qcompile.ir.gates import Target
from qcompile.ir.kernel.file import KernelFile
from qcompile.ir.problem import NettingSet, Problem
from qcompile.machines import Machine
from qcompile.passes.goal import Aim, Goal
from qcompile.results import BookSummary
from qcompile.spec import load
from qcompile.spelling import hint

Spec = str | os.PathLike[str] | Mapping[str, Any] | Problem
"""The path of a spec or a kernel file, or a mapping of a spec's keys."""
Overrides = Mapping[str, Any] | None
Path = str | os.PathLike[str]

AIMS = {"nisq": ("two-qubit", "width"), "ft": ("t-count", "t-depth", "width")}
"""What each target can be optimised for, the default first."""
CAPS = {"max_qubits": limits.MAX_QUBITS, "max_gates": limits.MAX_GATES}
"""The greatest value of each cap."""


def one_of(option: str, value: str, choices: Collection[str]) -> str:
    if value not in choices:
        meant = hint(str(value), choices)
        raise InputError(
            f"{option}: there is no '{value}'.{meant}\nUse one of: {', '.join(choices)}."
        )
    return value


def within(option: str, value: int, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
        raise InputError(
            f"{option}: {value} is out of range; the limit is {most:,}.\n"
            f"Give a whole number from {least:,} to {most:,}."
        )
    return value


def checked_seed(seed: int) -> int:
    return within("--seed", seed, 0, 2**63 - 1)


def problem_of(spec: Spec, overrides: Overrides = None, measure: str | None = None) -> Problem:
    """Load a spec, and keep only the named measure if there is one."""
    problem = spec if isinstance(spec, Problem) else load(spec, overrides)
    if measure is None:
        return problem
    one_of(f"{problem.source}, --measure", measure, [each.name for each in problem.measures])
    others = tuple(f"{each.name}: " for each in problem.measures if each.name != measure)
    return replace(
        problem,
        measures=tuple(each for each in problem.measures if each.name == measure),
        warnings=tuple(text for text in problem.warnings if not text.startswith(others)),
    )


def capped(problem: Problem, max_qubits: float | None, max_gates: float | None) -> Problem:
    """Return the problem with any caps that were given in place of its own."""
    pins = problem.pins
    if max_qubits is not None:
        pins = replace(pins, max_qubits=checked_cap("max_qubits", max_qubits))
    if max_gates is not None:
        pins = replace(pins, max_gates=checked_cap("max_gates", max_gates))
    return replace(problem, pins=pins)


def fitted(problem: Problem, machine: Machine) -> Problem:
    """Return the problem with the lesser of its own caps and a machine's logical size."""
    pins = problem.pins
    pairs = (pins.max_qubits, machine.logical_qubits), (pins.max_gates, machine.max_gates)
    return capped(problem, *(min(filter(None, pair), default=None) for pair in pairs))


def begin(problem: Problem, goal: Goal | None = None) -> None:
    """Check that the caps suit the target, and report what was read. The long work comes next."""
    if goal and goal.target != "ft" and problem.pins.max_gates is not None:
        raise InputError(
            "--max-gates, or circuit.max_gates, counts T gates, and a nisq circuit has free "
            "rotations in their place.\nAdd --target ft. On a device, the noise sets the longest "
            "shot, so leave the cap out."
        )
    progress.report(_summary(problem))


def checked_cap(key: str, value: Any) -> int:
    """A whole number may be written as 1e8."""
    is_whole = isinstance(value, float) and value.is_integer()
    return within(f"--{key.replace('_', '-')}", int(value) if is_whole else value, 1, CAPS[key])


def goal_of(target: str, optimize: str | None, seed: int) -> Goal:
    aims = AIMS[one_of("--target", target, AIMS)]
    if optimize in AIMS["ft"] and optimize not in aims:
        raise InputError(
            f"--optimize: {optimize} is for the fault-tolerant target.\nAdd --target ft."
        )
    aim = one_of("--optimize", optimize or aims[0], aims)
    return Goal(cast(Target, target), cast(Aim, aim), checked_seed(seed))


def heading(problem: Problem, warnings: Sequence[str]) -> dict[str, Any]:
    """The fields that every result begins with."""
    every = (*problem.warnings, *warnings)
    shown = {"spec": problem.source, "book": _summary(problem), "warnings": every}
    return shown | {"_problem": problem, "_presenter": Presenter()}


def _summary(problem: Problem) -> BookSummary:
    book, tape = problem.book, problem.tape
    if isinstance(book, KernelFile):
        return BookSummary(operations=len(book.kernel.operations))
    if isinstance(book, NettingSet):
        return BookSummary(trades=len(book.trades))
    return BookSummary(
        obligors=book.obligors,
        total_exposure=book.total_exposure,
        expected_loss=book.stated_expected_loss,
        tape=tape.source if tape else None,
        columns=dict(tape.columns) if tape else None,
        notes=tape.notes if tape else (),
        borrowers=book.borrowers,
        factors=len(problem.model.factors),
    )
