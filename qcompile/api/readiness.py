"""`readiness`: which announced machine could run each measure, and when."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from qcompile import progress
from qcompile.api.inputs import Overrides, Path, Spec, begin, goal_of, one_of, problem_of
from qcompile.api.outputs import check_outputs, machine_files
from qcompile.api.presenter import Presenter
from qcompile.errors import InputError
from qcompile.ir.problem import Measure, Problem
from qcompile.machines import ANNOUNCED, Machine, machine_of
from qcompile.measures import plan_class
from qcompile.pricing.readiness import Fitter
from qcompile.reports.wording import meaning
from qcompile.results import AnnouncedMachine, Readiness, ReadinessRow

MachineSpec = Path | Mapping[str, Any]


def readiness(
    specs: Spec | Sequence[Spec],
    *,
    machines: MachineSpec | Sequence[MachineSpec] | None = None,
    overrides: Overrides = None,
    measure: str | None = None,
    seed: int = 0,
) -> Readiness:
    """Compile each measure of each spec to fit each machine, by default `starling` and `blue-jay`.

    A machine is a preset, a machine file or a mapping of its keys, with `logical_qubits` or
    `max_gates`. These take the place of a spec's own caps. A measure that does not fit raises
    nothing: its row says what it `needs`.
    """
    goal, given = goal_of("ft", None, seed), _listed(machines) or list(ANNOUNCED)
    computers = _machines(given)
    problems = _problems(_listed(specs), overrides, measure)
    files = [file for each in given for file in machine_files(each)]
    files += [file for problem in problems for file in problem.files]
    for problem in problems:
        check_outputs(replace(problem, files=tuple(files)))
    rows, warnings = list[ReadinessRow](), []
    for problem in problems:
        begin(problem)
        fitter, own = Fitter(problem, goal), list(problem.warnings)
        for asked in problem.measures:
            rows += _rows(fitter, problem.source, asked, computers, own)
        warnings += [f"{problem.source}: {text}" for text in dict.fromkeys(own)]
    return Readiness(
        machines=tuple(
            AnnouncedMachine(x.name, x.logical_qubits, x.max_gates, x.year, x.source)
            for x in computers
        ),
        rows=tuple(rows),
        warnings=tuple(warnings),
        _inputs=tuple(files),
        _presenter=Presenter(),
    )


def _listed(given: Any) -> list[Any]:
    is_one = isinstance(given, str | os.PathLike | Mapping | Problem)
    return [given] if is_one else list(given or ())


def _machines(given: list[MachineSpec]) -> list[Machine]:
    """Return each machine once. Mappings have no names, so several are numbered."""
    found = list(dict.fromkeys(map(machine_of, given)))
    names = [each.name for each in found]
    for place, machine in enumerate(found):
        if machine.logical_qubits is None and machine.max_gates is None:
            raise InputError(
                f"--machine {machine.name}: has no logical size to fit.\nUse "
                f"{', '.join(ANNOUNCED)}, or a machine file with logical_qubits or max_gates."
            )
        if names.count(machine.name) > 1:
            found[place] = replace(machine, name=f"{machine.name} {place + 1}")
    return found


def _problems(specs: list[Spec], overrides: Overrides, measure: str | None) -> list[Problem]:
    """Return the specs that have the measure. One of them must."""
    if not specs:
        raise InputError("readiness: there is no spec.\nGive one or more.")
    problems = [problem_of(each, overrides) for each in specs]
    if measure is None:
        return problems
    names = [[each.name for each in problem.measures] for problem in problems]
    one_of("--measure", measure, dict.fromkeys(name for own in names for name in own))
    pairs = zip(problems, names, strict=True)
    return [problem_of(problem, measure=measure) for problem, own in pairs if measure in own]


def _rows(
    fitter: Fitter, spec: str, measure: Measure, machines: list[Machine], warnings: list[str]
) -> Iterator[ReadinessRow]:
    plan = fitter.planner(machines[0].logical_qubits, machines[0].max_gates).plan(measure)
    classical = fitter.classical_time(measure, plan.tolerance)
    for machine in machines:
        cost, own, needs = fitter.fit(measure, machine)
        warnings += (f"on {machine.name}, {text}" for text in own)
        code = cost.surface_code if cost and not needs else None
        row = ReadinessRow(
            spec=spec,
            measure=measure.name,
            question=meaning(measure, plan_class(measure).phrase),
            machine=machine.name,
            year=machine.year,
            fits=needs is None,
            qubits=max(cost.qubits, (needs and needs.qubits) or 0) if cost else None,
            t_count=cost.total.t_count if cost else None,
            longest_shot_t_count=cost.longest_shot_t_count if cost else None,
            longest_shot_two_qubit_gates=cost._longest_shot.two_qubit_gates if cost else None,
            shots=cost.shots if cost else None,
            iterates=cost.iterates if cost else None,
            value=plan.reference_value,
            tolerance=plan.tolerance,
            classical_method=classical.method,
            classical_s=classical.seconds,
            runtime_s=code.runtime_s if code and code.feasible else None,
            needs=needs,
        )
        progress.report(row)
        yield row
