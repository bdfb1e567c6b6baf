"""`estimate`: what each measure costs, without expanding or running a circuit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qcompile import machines
from qcompile.api.inputs import (
    Overrides,
    Path,
    Spec,
    begin,
    capped,
    fitted,
    goal_of,
    heading,
    problem_of,
)
from qcompile.api.outputs import check_outputs, machine_files
from qcompile.errors import InputError
from qcompile.measures.planner import Planner
from qcompile.pricing.costs import estimator_of
from qcompile.pricing.devices.cost import router_for
from qcompile.pricing.estimate import Extras, costs_of
from qcompile.results import Estimate


def estimate(
    spec: Spec,
    *,
    overrides: Overrides = None,
    measure: str | None = None,
    target: str | None = None,
    optimize: str | None = None,
    device: str | None = None,
    machine: Path | Mapping[str, Any] | None = None,
    optimizers: bool = True,
    crossover: bool = False,
    second_opinion: bool = False,
    all_machines: bool = False,
    max_qubits: int | None = None,
    max_gates: float | None = None,
    seed: int = 0,
) -> Estimate:
    """Count qubits and gates, and on `ft` project them onto an error-corrected `machine`.

    With a `device`, such as `fake_torino`, constructions are chosen and counted after routing.
    The target is `nisq`, or `ft` if a fault-tolerant option is given. `optimizers` adds the counts
    after Qiskit's and pytket's optimisers. `crossover` times the classical methods on this computer
    and compiles at several tolerances. `second_opinion` asks qdk's estimator too.
    `all_machines` projects the same job onto every preset as well. `max_qubits` caps the
    logical qubits, and `max_gates` the T gates of a shot, as the size of an announced machine does.
    """
    needs_ft = machine is not None or crossover or second_opinion or all_machines
    problem = capped(problem_of(spec, overrides, measure), max_qubits, max_gates)
    goal = goal_of(
        target or ("ft" if needs_ft or problem.pins.max_gates else "nisq"), optimize, seed
    )
    if needs_ft and goal.target != "ft":
        raise InputError(
            "--machine, --all-machines, --crossover and --second-opinion are for the "
            "fault-tolerant target.\nUse --target ft."
        )
    if device is not None and goal.target != "nisq":
        raise InputError(
            "--device is for the nisq target.\nLeave out --target ft and the options that need it."
        )
    computer = machines.machine_of(machine or machines.DEFAULT_MACHINE)
    problem = replace(fitted(problem, computer), files=(*problem.files, *machine_files(machine)))
    check_outputs(problem)
    router = None if device is None else router_for(device)
    begin(problem, goal)
    extras = Extras(computer, router, optimizers, crossover, second_opinion, all_machines)
    measures, warnings = costs_of(Planner(problem), problem.measures, goal, extras)
    return Estimate(
        **heading(problem, warnings),
        target=goal.target,
        optimize=goal.aim,
        estimator=estimator_of(measures, problem.estimator),
        seed=seed,
        measures=tuple(measures),
        _machine=computer,
    )
