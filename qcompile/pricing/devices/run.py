"""A run on a device: rehearse it, say what it can reach and what it costs, then take the shots."""

import sys
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from qcompile.backends.backend import Backend
from qcompile.backends.devices import native
from qcompile.backends.devices.backend import LEAST_SHOTS, MOST_SHOTS, DeviceBackend, TooLarge
from qcompile.backends.devices.journal import Journal
from qcompile.backends.devices.ledger import Caps, Ledger, Order, Service, Use, jobs_of, shortfall
from qcompile.errors import InputError, RunError
from qcompile.ir.problem import Measure, Portfolio
from qcompile.measures.plan import Plan
from qcompile.measures.planner import Planner
from qcompile.parsing.faults import printable
from qcompile.phrases import device_spend
from qcompile.pricing.devices.options import DeviceOptions
from qcompile.pricing.errors import too_wide
from qcompile.pricing.price import Outcome
from qcompile.results import DeviceCircuit, DeviceUse, Price

Pricer = Callable[[Plan, Backend], tuple[Price, list[str]]]

_LOOSENING = 0.5
"""The share of what a device can reach that a circuit is compiled to, in place of the tolerance."""
_WORTHWHILE = 0.97
_LOOSEST = 0.1
"""The relative tolerance at which a circuit that is too large is tried once more."""


class _Rehearsal(NamedTuple):
    prices: list[Price]
    backend: DeviceBackend
    to_buy: Use


class DeviceRun:
    def __init__(
        self,
        service: Service,
        journal: Journal,
        planner: Planner,
        price: Pricer,
        options: DeviceOptions,
    ) -> None:
        self._service, self._journal, self._planner = service, journal, planner
        self._price, self._options, self._name = price, options, service.device.name
        earlier = Caps(*journal.recall("caps") or ())
        self._caps = Caps(
            options.max_shots or earlier.shots, options.max_seconds or earlier.seconds
        )
        journal.note("caps", list(self._caps))
        self._ledger = Ledger(service, journal, self._caps, self._confirm)
        self._confirmed = options.yes or not service.remote
        self._asked = planner.plans()

    def outcome(self) -> Outcome:
        if not self._options.dry_run:
            self._journal.keep_notes()
            self._ledger.settle()
        rehearsal = self._rehearsal
        foreseen = [
            self._foreseen(*each) for each in zip(self._asked, rehearsal.prices, strict=True)
        ]
        warnings = [each for each in foreseen if each]
        if rehearsal.backend.circuit_shots < MOST_SHOTS:
            warnings.append(
                f"To stay within the cap, no circuit gets more than "
                f"{rehearsal.backend.circuit_shots:,} shots."
            )
        if self._options.dry_run:
            use = self._use(rehearsal.backend, rehearsal.to_buy)
            return Outcome([], warnings, use, "This is a dry run: nothing was submitted.")
        for warning in warnings:
            _tell(f"note: {warning}")
        backend = replace(rehearsal.backend, ledger=self._ledger, rounds=[], stops=[])
        prices = []
        for asked, plan, forecast in zip(self._asked, self._plans, foreseen, strict=True):
            price, own = self._priced(asked, plan, backend)
            prices.append(price)
            if price.reached and forecast:
                warnings.remove(forecast)
            warnings += own + self._shortfall(price, backend.stops)
            backend.stops.clear()
        return Outcome(prices, warnings, self._use(backend, self._ledger.spent), backend.note)

    @cached_property
    def _plans(self) -> list[Plan]:
        """Each measure at the tolerance that it is compiled to."""
        plans = []
        for asked in self._asked:
            key = f"tolerance {asked.measure.name}"
            if self._journal.recall(key) is None:
                self._journal.note(key, self._looser_tolerance(asked))
            tolerance = self._journal.recall(key)
            plans.append(self._loosened(asked.measure, tolerance) if tolerance else asked)
        return plans

    def _looser_tolerance(self, asked: Plan) -> float:
        """A looser tolerance whose shorter circuit gives a narrower interval, or else 0."""
        trial = DeviceBackend(self._service, Journal({}))
        try:
            first, _ = self._price(asked, trial)
        except TooLarge:
            book, loosest = self._planner.problem.book, _LOOSEST * abs(asked.truth)
            is_large = isinstance(book, Portfolio) and book.obligors > self._service.device.width
            if is_large or loosest <= asked.tolerance:
                raise
            self._price(self._loosened(asked.measure, loosest), trial)
            return loosest
        looser = _LOOSENING * first.half_width
        if first.reached or looser <= asked.tolerance:
            return 0.0
        try:
            second, _ = self._price(self._loosened(asked.measure, looser), trial)
        except TooLarge:
            return 0.0
        return looser if second.half_width < _WORTHWHILE * first.half_width else 0.0

    def _loosened(self, measure: Measure, tolerance: float) -> Plan:
        accuracy = replace(measure.accuracy, relative=None, absolute=tolerance)
        return self._planner.plan(replace(measure, accuracy=accuracy))

    def _priced(self, asked: Plan, plan: Plan, backend: Backend) -> tuple[Price, list[str]]:
        """Judged by the tolerance that was asked for, with what noise adds in the budget."""
        price, warnings = self._price(plan, backend)
        if plan is not asked:
            reached = price.half_width <= asked.tolerance
            price = replace(price, tolerance=asked.tolerance, reached=reached)
        noise = max(price.half_width - sum(price.error_budget.values()), 0.0)
        return replace(price, error_budget=price.error_budget | {"noise": noise}), warnings

    @cached_property
    def _rehearsal(self) -> _Rehearsal:
        """The run that the decay model expects, with the most shots that the caps allow."""
        key = f"shots {list(self._caps)} {[plan.measure.name for plan in self._asked]}"
        shots = self._journal.recall(key)
        rehearsal = self._rehearse(shots or MOST_SHOTS)
        if shots is None and self._breach(rehearsal):
            levels = [MOST_SHOTS >> n for n in range(1, (MOST_SHOTS // LEAST_SHOTS).bit_length())]
            first = bisect_left(levels, True, key=lambda n: not self._breach(self._rehearse(n)))
            rehearsal = self._rehearse(levels[min(first, len(levels) - 1)])
            if (cap := self._breach(rehearsal)) and not self._ledger.spent.jobs:
                raise InputError(
                    f"{cap}: the smallest run on {self._name} takes {_amount(rehearsal.to_buy)}.\n"
                    "Raise the cap, or price one measure with --measure."
                )
        self._journal.note(key, rehearsal.backend.circuit_shots)
        return rehearsal

    def _rehearse(self, circuit_shots: int) -> _Rehearsal:
        held = self._ledger.paid_for()
        backend = DeviceBackend(self._service, self._journal, circuit_shots, held.copy())
        pairs = zip(self._asked, self._plans, strict=True)
        prices = [self._priced(asked, plan, backend)[0] for asked, plan in pairs]
        device = self._service.device
        jobs = [job for each in backend.rounds for job in jobs_of(shortfall(each, held), device)]
        return _Rehearsal(prices, backend, sum(map(Use.of, jobs), Use()))

    def _breach(self, rehearsal: _Rehearsal) -> str | None:
        return self._caps.broken_by(self._ledger.spent + rehearsal.to_buy)

    def _foreseen(self, asked: Plan, price: Price) -> str | None:
        if price.reached:
            return None
        return (
            f"{price.name}: {self._name} cannot reach the tolerance of {asked.tolerance:.3g}. "
            f"Expect an interval that reaches about {price.half_width:.2g} from the value."
        )

    def _shortfall(self, price: Price, stops: Sequence[str]) -> list[str]:
        if price.reached:
            return []
        cause = (
            f"Sampling stopped, as {stops[0]}" if stops else "Noise and the shots allowed limit it"
        )
        return [too_wide(price, cause)]

    def _use(self, backend: DeviceBackend, use: Use) -> DeviceUse:
        orders: dict[str, Order] = {}
        shots: Counter[str] = Counter()
        for order in (order for each in backend.rounds for order in each):
            orders[order.key] = order
            shots[order.key] += order.shots
        circuits = tuple(
            DeviceCircuit(
                name=key,
                qubits=native.qubits_of(order.gates),
                two_qubit_gates=native.two_qubit_gates(order.gates),
                shots=shots[key],
                device_time_s=shots[key] * order.shot_s,
            )
            for key, order in orders.items()
        )
        return DeviceUse(
            dry_run=self._options.dry_run,
            jobs=use.jobs,
            shots=use.shots,
            device_time_s=use.seconds,
            expected_half_widths={p.name: p.half_width for p in self._rehearsal.prices},
            circuits=circuits,
            journal=str(self._journal.path) if self._journal.path else None,
        )

    def _confirm(self) -> None:
        if self._confirmed:
            return
        cost = f"This run is expected to take {_amount(self._rehearsal.to_buy)} on {self._name}."
        if not (sys.stdin and sys.stdin.isatty()):
            raise InputError(
                f"{cost} There is no terminal to confirm it on, so nothing was submitted.\n"
                "Add --yes to submit, or --dry-run to see the circuits."
            )
        _tell(f"{cost} Its journal is {self._journal.path}.")
        print("Submit? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise RunError("Not confirmed, so nothing was submitted.")
        self._confirmed = True


def _amount(use: Use) -> str:
    return device_spend(use.shots, use.jobs, use.seconds)


def _tell(text: str) -> None:
    """On stderr at once, with nothing in it that could steer a terminal."""
    print(printable(text, len(text)), file=sys.stderr, flush=True)
