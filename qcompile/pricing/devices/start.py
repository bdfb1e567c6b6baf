"""Find a run's device and its journal, and start or resume it."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qcompile.backends.devices.backend import service_of
from qcompile.backends.devices.journal import opened
from qcompile.errors import InputError
from qcompile.estimators import DEFAULT_METHOD, METHODS
from qcompile.ir.problem import EstimatorSettings, Problem
from qcompile.measures.planner import Planner
from qcompile.passes.goal import Goal
from qcompile.pricing.devices.fingerprint import digest, fingerprint
from qcompile.pricing.devices.options import DeviceOptions
from qcompile.pricing.devices.run import DeviceRun
from qcompile.pricing.price import Outcome, price_of


def run_on_device(
    spec: str | os.PathLike[str] | None,
    whole: Problem,
    problem: Problem,
    goal: Goal,
    name: str,
    options: DeviceOptions,
) -> Outcome:
    """A journal belongs to the `whole` spec, so that its measures can be run one at a time."""
    if goal.target != "nisq":
        raise InputError(f"--target: {name} is not fault tolerant.\nUse --target nisq.")
    method = problem.estimator.method or DEFAULT_METHOD
    if METHODS[method].noisy is None:
        others = ", ".join(other for other, each in METHODS.items() if each.noisy)
        raise InputError(
            f"estimator.method: '{method}' puts all its iterates in one circuit, so that on {name} "
            f"no signal would be left, and no decay could be fitted.\nUse one of {others}."
        )
    service = service_of("--backend", name, goal.seed)
    identity = _identity_of(whole, name, goal.seed)
    path = None if options.journal is None else Path(options.journal)
    if path is None and service.remote:
        path = _default_journal(Path(spec or "spec"), identity)
    with opened(path, identity, options.dry_run) as journal:
        goal = replace(goal, is_first_edition=journal.edition() == 1)
        price = partial(price_of, goal, problem.estimator)
        return DeviceRun(service, journal, Planner(problem), price, options).outcome()


def _identity_of(problem: Problem, device: str, seed: int) -> dict[str, Any]:
    """What a journal must match. The spec's name, layout and comments are no part of it."""
    settings = problem.estimator
    return {
        "backend": device,
        "seed": seed,
        "estimator.method": settings.method or DEFAULT_METHOD,
        "estimator.shots": settings.shots,
        "estimator.epsilon": settings.epsilon,
        "spec": fingerprint(replace(problem, estimator=EstimatorSettings())),
    }


def _default_journal(spec: Path, identity: dict[str, Any]) -> Path:
    """Beside the spec, so that it is found from any folder. Each run has a name of its own."""
    path = spec if spec.is_file() else Path(spec.name)
    return path.with_name(f"{path.stem}.{identity['backend']}.{digest(identity)[:8]}.journal")
