"""The points of a sweep: every combination of its axes, each with its settings and its job."""

import math
import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from qcompile import machines
from qcompile.api.inputs import Overrides, Spec, goal_of, problem_of
from qcompile.errors import InputError
from qcompile.ir.problem import Portfolio, Problem
from qcompile.studies.axes import Choice, label_of_value, machine_keys
from qcompile.studies.columns import BOOK_KEYS, OPTION_KEYS, Cells, is_spec_key
from qcompile.studies.jobs import Job, digest, key_of, problem_digest
from qcompile.studies.table import VERSION, cell
from qcompile.version import __version__

_PROBES = 64

Place = tuple[int, ...]
"""The position of a point's value on each axis."""


@dataclass(frozen=True)
class Point:
    """`refused` is the point's settings as they are written when `job` is an error."""

    place: Place
    settings: Cells
    refused: Cells
    job: Job | InputError


class _Loaded(NamedTuple):
    problem: Problem
    digest: str


class Grid:
    """Points are made one at a time, so a sweep holds only the books that are being worked on."""

    def __init__(
        self,
        spec: Spec,
        overrides: Overrides,
        measure: str | None,
        command: str,
        axes: dict[str, list[Choice]],
    ) -> None:
        self._spec, self._overrides, self._measure = spec, dict(overrides or {}), measure
        self._command, self._axes = command, axes
        self._last: tuple[list[str], _Loaded | InputError] | None = None
        self._files: set[str] = set()
        self.size = math.prod(map(len, axes.values()))
        self.warnings: dict[str, None] = {}
        if isinstance(spec, Problem) and (overrides or any(map(is_spec_key, axes))):
            raise InputError("A loaded problem has no spec keys to change.\nGive the spec itself.")
        self._probe()

    def __iter__(self) -> Iterator[Point]:
        """The spec's keys change slowest, so that each form of the spec is read once."""
        nesting = sorted(self._axes, key=lambda key: not is_spec_key(key))
        for positions in product(*(range(len(self._axes[key])) for key in nesting)):
            yield self._point(tuple(positions[nesting.index(key)] for key in self._axes))

    def files(self) -> set[str]:
        """What the sweep reads. Any value of a spec's key but a number may name another file."""
        first = self._chosen(self._place(0))
        for key in filter(is_spec_key, self._axes):
            for choice in self._axes[key]:
                if not isinstance(choice.value, int | float):
                    with suppress(InputError):
                        self._loaded(first | {key: choice})
        return self._files.union(*(each.files for axis in self._axes.values() for each in axis))

    def _probe(self) -> None:
        """Refuse a key that spoils every point, as a misspelt one does, from a sample of points.

        A null proves nothing, since even an unknown key can be removed.
        """
        doubted = {
            key for key, axis in self._axes.items() if any(c.value is not None for c in axis)
        }
        sample = random.Random(0).sample(range(1, self.size), min(self.size - 1, _PROBES))
        errors = []
        for index in (0, *sample):
            place = self._place(index)
            if isinstance(job := self._point(place).job, InputError):
                errors.append(job)
                continue
            doubted -= {key for key, each in self._chosen(place).items() if each.value is not None}
            if not doubted:
                return
        if errors:
            raise errors[0]

    def _place(self, index: int) -> Place:
        place = []
        for axis in self._axes.values():
            index, position = divmod(index, len(axis))
            place.append(position)
        return tuple(place)

    def _chosen(self, place: Place) -> dict[str, Choice]:
        return {key: axis[at] for (key, axis), at in zip(self._axes.items(), place, strict=True)}

    def _point(self, place: Place) -> Point:
        chosen = self._chosen(place)
        refused = self._settings(chosen)
        refused["key"] = digest(refused)
        try:
            problem, of_problem = self._loaded(chosen)
            chosen = self._completed(chosen, problem)
        except InputError as error:
            return Point(place, refused, refused, error)
        options = {key: chosen[key].value for key in OPTION_KEYS if key in chosen}
        changes = {key: chosen[key].value for key in BOOK_KEYS if key in chosen}
        job = Job(problem, self._command, options, **changes)
        return Point(place, self._settings(chosen) | {"key": key_of(job, of_problem)}, refused, job)

    def _settings(self, chosen: dict[str, Choice]) -> Cells:
        spec = self._spec.source if isinstance(self._spec, Problem) else self._spec
        sets = (f"{key}={label_of_value(value)}" for key, value in self._overrides.items())
        cells = {
            "sweep_format": str(VERSION),
            "qcompile": __version__,
            "command": self._command,
            "spec": cell(Path(spec).name) if isinstance(spec, str | Path) else "",
            "set": cell("; ".join(sets)),
        } | {key: choice.label for key, choice in chosen.items()}
        return {column: text for column, text in cells.items() if text}

    def _loaded(self, chosen: dict[str, Choice]) -> _Loaded:
        varied = {key: choice for key, choice in chosen.items() if is_spec_key(key)}
        labels = [choice.label for choice in varied.values()]
        if self._last is None or self._last[0] != labels:
            try:
                self._last = labels, self._load({key: each.value for key, each in varied.items()})
            except InputError as error:
                self._last = labels, error
        if isinstance(loaded := self._last[1], InputError):
            raise InputError(*loaded.args)
        return loaded

    def _load(self, varied: dict[str, Any]) -> _Loaded:
        fixed = {key: value for key, value in self._overrides.items() if key not in varied}
        problem = problem_of(self._spec, fixed | varied, self._measure)
        self._files.update(problem.files)
        if problem.pins.trained:
            self._files.add(problem.pins.trained)
            self.warnings["circuit.trained: is set aside; each point trains its own circuits."] = (
                None
            )
        pins = replace(problem.pins, trained=None)
        self.warnings |= dict.fromkeys(problem.warnings)
        problem = replace(problem, pins=pins, source=Path(problem.source).name, tape=None, files=())
        return _Loaded(problem, problem_digest(problem))

    def _completed(self, chosen: dict[str, Choice], problem: Problem) -> dict[str, Choice]:
        """With the defaults written out, so that a point has one key however it was asked for."""
        usual: dict[str, Any] = {}
        if isinstance(problem.book, Portfolio):
            usual["obligors"] = problem.book.obligors
        elif misplaced := [key for key in BOOK_KEYS if key in chosen]:
            raise InputError(
                f"--vary {misplaced[0]}: applies to a portfolio, but this spec has a netting_set.\n"
                "Vary one of its own keys, such as counterparty.hazard_rate."
            )
        if self._command == "run":
            usual |= {"target": "nisq", "backend": "aer"}
        if self._command == "reference":
            usual["method"] = "monte-carlo" if "paths" in chosen else "exact"
        chosen = {key: Choice(str(value), value) for key, value in usual.items()} | chosen
        if self._command == "reference" and chosen["method"].value == "exact":
            chosen = self._without(chosen, "paths", "method", "monte-carlo")
        return self._with_goal(chosen, problem) if self._command == "estimate" else chosen

    def _with_goal(self, chosen: dict[str, Choice], problem: Problem) -> dict[str, Choice]:
        needs_ft = "machine" in chosen or "max_gates" in chosen or problem.pins.max_gates
        usual = "ft" if needs_ft else "nisq"
        target, aim = (chosen[key].value if key in chosen else None for key in OPTION_KEYS[:2])
        goal = goal_of(target or usual, aim, 0)
        chosen = chosen | {
            "target": Choice(goal.target, goal.target),
            "optimize": Choice(goal.aim, goal.aim),
        }
        if goal.target == "nisq":
            chosen = self._without(chosen, "max_gates", "target", "ft")
            return self._without(chosen, "machine", "target", "ft")
        name = machines.DEFAULT_MACHINE
        return {"machine": Choice(name, machine_keys(name))} | chosen

    def _without(
        self, chosen: dict[str, Choice], option: str, switch: str, needed: str
    ) -> dict[str, Choice]:
        """Drop an option that this point has no use for, provided that other points have."""
        if option in chosen and len(self._axes[switch]) == 1:
            raise InputError(
                f"--{option.replace('_', '-')}: does not apply to {chosen[switch].label}.\n"
                f"Use --{switch} {needed}."
            )
        return {key: choice for key, choice in chosen.items() if key != option}
