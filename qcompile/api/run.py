"""`run`: price each measure by amplitude estimation."""

import os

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
from qcompile.backends.aer import AerBackend
from qcompile.backends.backend import EmulatorBackend
from qcompile.estimators import DEFAULT_METHOD
from qcompile.files import Output
from qcompile.pricing.devices.options import DeviceOptions
from qcompile.pricing.price import run_without_noise
from qcompile.results import Run

_MOST_SHOTS = 10**15


def run(
    spec: Spec,
    *,
    overrides: Overrides = None,
    measure: str | None = None,
    backend: str = "aer",
    target: str = "nisq",
    dry_run: bool = False,
    yes: bool = False,
    max_shots: int | None = None,
    max_seconds: float | None = None,
    journal: Path | None = None,
    twirling: bool | None = None,
    decoupling: bool | None = None,
    max_qubits: int | None = None,
    max_gates: float | None = None,
    seed: int = 0,
) -> Run:
    """Price the spec's measures on `backend`: `aer`, `emulator`, `fake_NAME` or `ibm_NAME`.

    On a device, `dry_run` lists the circuits and submits nothing, and `yes` submits without asking.
    `max_shots` and `max_seconds` cap all the runs of a `journal`, from which a run resumes.
    `twirling` and dynamical `decoupling` are on for `ibm_NAME`, unless its journal began without.
    """
    goal = goal_of(target, None, seed)
    if max_shots is not None:
        within("--max-shots", max_shots, 1, _MOST_SHOTS)
    options = DeviceOptions(dry_run, yes, max_shots, max_seconds, journal, twirling, decoupling)
    is_device = str(backend).startswith(("fake_", "ibm_"))
    if not is_device:
        one_of("--backend", backend, ("aer", "emulator", "fake_NAME", "ibm_NAME"))
        options.refuse_on(backend)
    whole = capped(problem_of(spec, overrides), max_qubits, max_gates)
    problem = problem_of(whole, measure=measure)
    check_outputs(problem, Output("--journal", journal))
    begin(problem, goal)
    if is_device:
        from qcompile.pricing.devices.start import run_on_device

        place = spec if isinstance(spec, str | os.PathLike) else None
        found = run_on_device(place, whole, problem, goal, backend, options)
    else:
        machine = AerBackend(seed) if backend == "aer" else EmulatorBackend(seed)
        found = run_without_noise(problem, goal, machine)
    return Run(
        **heading(problem, found.warnings),
        backend=backend,
        note=found.note,
        estimator=found.estimator or problem.estimator.method or DEFAULT_METHOD,
        seed=seed,
        measures=tuple(found.prices),
        device=found.use,
    )
