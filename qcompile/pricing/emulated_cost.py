"""Seeded runs of an estimator on the emulator: what it costs, and which one is the default."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from qcompile import limits
from qcompile.backends.backend import EmulatorBackend
from qcompile.estimators import DEFAULT_METHOD, WINDOW, Usage, phase_bits, shots_for
from qcompile.ir.block import Op
from qcompile.ir.circuit import Program
from qcompile.ir.counts import Counts, Meter
from qcompile.ir.phase_estimation import canonical_program, window_program, window_width
from qcompile.ir.problem import EstimatorSettings
from qcompile.ir.window import Window
from qcompile.measures.plan import Plan
from qcompile.passes.compilation import Compilation
from qcompile.pricing.caps import check_shortest
from qcompile.pricing.estimation import Estimation

_RUNS, _WINDOW_RUNS = 8, 32
"""A window's runs are quick, and the few that need a second long shot weigh in the mean."""
_FIRST_RUNS, _CLEARLY_CHEAPER = 2, 0.6


@dataclass(frozen=True, eq=False)
class EmulatedCost:
    """One circuit under the estimator that `estimation` names. Iterates and shots are means."""

    estimation: Estimation
    meter: Meter
    seed: int
    times: int | None = None

    @cached_property
    def runs(self) -> list[Usage]:
        emulator, usual = EmulatorBackend(self.seed), _WINDOW_RUNS if self._is_window else _RUNS
        ask = self.estimation.ask
        return [ask(emulator, is_rehearsal=True).usage for _ in range(self.times or usual)]

    @property
    def iterates(self) -> int:
        return math.ceil(sum(run.iterates for run in self.runs) / len(self.runs))

    @property
    def shots(self) -> int:
        return math.ceil(sum(run.shots for run in self.runs) / len(self.runs))

    @property
    def deepest(self) -> int:
        is_window = self._is_window and self.shots and not self.is_handed_over
        return self.window.iterates if is_window else self._longest[-1].deepest

    @property
    def is_handed_over(self) -> bool:
        """Whether a cap makes the median run of the window estimator end in plain shots."""
        return self._is_window and self._median.shots > self._median.window_shots

    @property
    def methods(self) -> set[str]:
        """The estimators of the median run."""
        return methods_of(self.estimation.method, self._median)

    @property
    def window(self) -> Window:
        """That of the median run's longest shot, or the shortest where nothing is sampled."""
        return self._median.window or shots_for(1.0, 0.025).window

    @cached_property
    def program(self) -> Program | None:
        """The whole circuit, where the estimator is a phase estimation."""
        circuit = self.estimation.compiled.circuit
        if self._is_window:
            has_none = self.is_handed_over and not self._median.window
            return None if has_none else window_program(circuit, self.window)
        if self.estimation.method != "canonical":
            return None
        return canonical_program(circuit, self._phase_bits)

    @property
    def qubits(self) -> int:
        return (
            self.program if self.shots and self.program else self.estimation.compiled.circuit
        ).width

    @property
    def whole(self) -> Counts | None:
        """The counts of `program`."""
        if not (self.shots and self.program):
            return None
        first, once, repeated = self._counts
        powers = sum(part.times for part in self.program.parts[1:-1])
        return first.then(once).then(repeated, self.window.iterates if self._is_window else powers)

    @property
    def longest_shot(self) -> Counts:
        """The counts of `program` or of the deepest power, whichever has more T gates."""
        if not self.shots:
            return Counts()
        first, _, repeated = self._counts
        shots = filter(None, [self.whole, first.then(repeated, self.deepest)])
        return max(shots, key=lambda shot: shot.t_count)

    @property
    def total(self) -> Counts:
        """A pilot is charged the loading and the transform of the longest shot."""
        first, once, repeated = self._counts
        plain = self.shots - self._window_shots
        shots = Counts().then(first.then(once), self._window_shots).then(first, plain)
        return shots.then(repeated, self.iterates)

    @property
    def t_count(self) -> int:
        """That of `total`, without the time that depths take."""
        first, once, repeated = (self.meter.gates(ops).t_count for ops in self._parts)
        return first * self.shots + once * self._window_shots + repeated * self.iterates

    @property
    def widest_step(self) -> int:
        """The qubits of a phase estimation's `program` on the widest circuit that is sized."""
        sizers = self.estimation.sizers
        if not self._is_window:
            return max(each.of_canonical(self._phase_bits)[0] for each in sizers)
        return max(window_width(each.circuit, self.window) for each in sizers)

    @property
    def _phase_bits(self) -> int:
        epsilon = min(self.estimation.encoded.epsilon, 0.5)
        return min(phase_bits(epsilon, self.estimation.alpha), self.estimation.limit.phase_bits)

    @property
    def _window_shots(self) -> int:
        return math.ceil(sum(run.window_shots for run in self.runs) / len(self.runs))

    @property
    def _median(self) -> Usage:
        return self._longest[len(self.runs) // 2]

    @property
    def _is_window(self) -> bool:
        return self.estimation.method == WINDOW

    @property
    def _longest(self) -> list[Usage]:
        return sorted(self.runs, key=lambda run: run.deepest)

    @property
    def _parts(self) -> tuple[Sequence[Op], Sequence[Op], Sequence[Op]]:
        """What a shot begins with, what else it does once, and what it repeats."""
        circuit, program = self.estimation.compiled.circuit, self.program
        if program is None or not self.shots:
            return circuit.prepare, (), circuit.iterate
        if self._is_window:
            others = (ops for ops, _ in program.parts[1:] if ops is not circuit.iterate)
            return circuit.prepare, [op for ops in others for op in ops], circuit.iterate
        first, controlled, *_, last = program.parts
        return [*first.ops, *last.ops], (), controlled.ops

    @cached_property
    def _counts(self) -> tuple[Counts, ...]:
        return tuple(self.meter(ops, self.qubits) for ops in self._parts)


def emulated_cost(plan: Plan, compiled: Compilation, settings: EstimatorSettings) -> EmulatedCost:
    """Under the named estimator or else the default, which on `ft` is the cheaper of two.

    The choice takes no seed, so that every command makes the same one. A window adds qubits, so
    it is not the default where they are what is dear, nor where a cap cuts it short.
    """
    goal, meter = compiled.goal, Meter(compiled.goal.target)

    def under(method: str, seed: int) -> EmulatedCost:
        return EmulatedCost(
            Estimation(plan, compiled, replace(settings, method=method)), meter, seed
        )

    def cost(emulated: EmulatedCost) -> int:
        return emulated.total.t_depth if goal.aim == "t-depth" else emulated.t_count

    if settings.method or goal.target != "ft" or goal.narrow or goal.price:
        return under(settings.method or DEFAULT_METHOD, goal.seed)
    best, rival = under(WINDOW, 0), under(DEFAULT_METHOD, 0)
    if best.is_handed_over:
        best = rival
    elif cost(best) >= _CLEARLY_CHEAPER * cost(replace(rival, times=_FIRST_RUNS)):
        best = min(rival, best, key=cost)
    return replace(best, seed=goal.seed) if goal.seed else best


def check_circuits(
    plan: Plan, compilations: Sequence[Compilation], settings: EstimatorSettings
) -> None:
    """Raise DoesNotFit, with the least caps for them all, if any circuit has no shot that fits.

    A phase estimation that was asked for by name is not cut short for lack of qubits.
    """
    roomy = replace(plan, pins=replace(plan.pins, max_qubits=limits.MAX_QUBITS))
    is_named = plan.pins.max_qubits and settings.method in (WINDOW, "canonical")
    shots = []
    for compiled in compilations:
        estimation = Estimation(roomy if is_named else plan, compiled, settings)
        shots += [each.shortest for each in estimation.sizers]
        free = EmulatedCost(estimation, Meter(compiled.goal.target), compiled.goal.seed)
        if is_named and free.shots and free.program:
            shots.append((free.widest_step, 0))
    check_shortest(plan.pins, plan.measure.name, shots)


def methods_of(method: str, usage: Usage) -> set[str]:
    """Return the estimators that a run used. Under a cap, the window may hand over to another."""
    if method != WINDOW or usage.window_shots == usage.shots:
        return {method}
    return {WINDOW, DEFAULT_METHOD} if usage.window_shots else {DEFAULT_METHOD}


def methods_named(methods: Iterable[str]) -> str:
    """What a result calls the estimators of its circuits.

    >>> methods_named(["window", "bayes", "window"])
    'bayes and window'
    """
    return " and ".join(sorted(set(methods)))
