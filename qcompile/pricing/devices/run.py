"""A run on a device: emulate it, say what it can reach and what it costs, then take the shots."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

from qcompile.backends.backend import Backend
from qcompile.backends.devices import native
from qcompile.backends.devices.backend import LEAST_SHOTS, MOST_SHOTS, DeviceBackend, TooLarge
from qcompile.backends.devices.jobs import Order, Service, Suppression, Use
from qcompile.backends.devices.journal import Journal
from qcompile.backends.devices.ledger import Ledger, Round
from qcompile.backends.devices.spending import Caps
from qcompile.errors import InputError
from qcompile.ir.problem import Measure, Portfolio
from qcompile.measures.plan import Plan
from qcompile.measures.planner import Planner
from qcompile.pricing.devices.consent import amount, confirm, tell, time_warning
from qcompile.pricing.devices.lockstep import side_by_side
from qcompile.pricing.devices.options import DeviceOptions
from qcompile.pricing.devices.suppression import suppression_of
from qcompile.pricing.errors import too_wide
from qcompile.pricing.price import Outcome
from qcompile.results import DeviceCircuit, DeviceUse, Price

Pricer = Callable[[Plan, Backend], tuple[Price, list[str]]]

_LOOSENING = 0.5
"""The share of what a device can reach that a circuit is compiled to, in place of the tolerance."""
_WORTHWHILE = 0.97
_LOOSEST = 0.1
"""The relative tolerance at which a circuit that is too large is tried once more."""


class _Priced(NamedTuple):
    """A measure's price, with the back end that lists what it took."""

    price: Price
    warnings: list[str]
    backend: DeviceBackend


class _EmulatedRun(NamedTuple):
    measures: list[_Priced]
    circuit_shots: int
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
        self._suppression, self._warnings = (
            suppression_of(journal, options) if service.remote else (Suppression(), [])
        )
        self._ledger = Ledger(service, journal, self._caps, self._suppression, self._confirm)
        self._spending = self._ledger.spending
        self._confirmed = not service.remote
        self._left_s: float | None = None
        self._asked = planner.plans()

    def outcome(self) -> Outcome:
        if not self._options.dry_run:
            self._journal.keep_notes()
            self._ledger.settle()
        emulated = self._emulated
        foreseen = [self._foreseen(each.price) for each in emulated.measures]
        warnings = [*filter(None, foreseen), *self._warnings]
        if emulated.circuit_shots < MOST_SHOTS:
            warnings.append(
                f"To stay within the cap, no circuit gets more than "
                f"{emulated.circuit_shots:,} shots."
            )
        if self._options.dry_run:
            self._left_s = self._service.seconds_left()
            warnings += filter(None, [time_warning(emulated.to_buy, self._left_s)])
            use = self._use(emulated.measures, emulated.to_buy)
            return Outcome([], warnings, use, "This is a dry run: nothing was submitted.")
        for warning in warnings:
            tell(f"note: {warning}")
        works = [
            partial(self._sampled, asked, plan, each.backend)
            for asked, plan, each in zip(self._asked, self._plans, emulated.measures, strict=True)
        ]
        measures = side_by_side(works, self._ledger.take)
        self._spending.read_bills()
        warnings += self._ledger.mishaps
        for (price, own, backend), forecast in zip(measures, foreseen, strict=True):
            if price.reached and forecast:
                warnings.remove(forecast)
            warnings += own + self._shortfall(price, backend.stops)
        use = self._use(measures, self._spending.spent)
        return Outcome([each.price for each in measures], warnings, use, backend.note)

    def _sampled(
        self, asked: Plan, plan: Plan, emulated: DeviceBackend, buy: Callable[[Round], list[int]]
    ) -> _Priced:
        """A measure runs on until it needs a shot that is not in hand, and then waits to `buy`."""

        def fill(orders: Round) -> list[int]:
            counts = self._ledger.from_stock(orders)
            return buy(orders) if counts is None else counts

        return self._priced(asked, plan, replace(emulated, fill=fill, rounds=[], stops=[]))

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
            book, loosest = self._planner.problem.book, _LOOSEST * abs(asked.reference_value)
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

    def _priced(self, asked: Plan, plan: Plan, backend: DeviceBackend) -> _Priced:
        """Judged by the tolerance that was asked for, with what noise adds in the budget."""
        price, warnings = self._price(plan, backend)
        if plan is not asked:
            reached = price.half_width <= asked.tolerance
            price = replace(price, tolerance=asked.tolerance, reached=reached)
        noise = max(price.half_width - sum(price.error_budget.values()), 0.0)
        price = replace(price, error_budget=price.error_budget | {"noise": noise})
        return _Priced(price, warnings, backend)

    @cached_property
    def _emulated(self) -> _EmulatedRun:
        """The run that the decay model expects, with the most shots that the caps allow."""
        key = f"shots {list(self._caps)} {[plan.measure.name for plan in self._asked]}"
        shots = self._journal.recall(key)
        emulated = self._emulate(shots or MOST_SHOTS)
        if shots is None and self._breach(emulated):
            levels = [MOST_SHOTS >> n for n in range(1, (MOST_SHOTS // LEAST_SHOTS).bit_length())]
            first = bisect_left(levels, True, key=lambda n: not self._breach(self._emulate(n)))
            emulated = self._emulate(levels[min(first, len(levels) - 1)])
            if (cap := self._breach(emulated)) and not self._spending.spent.jobs:
                raise InputError(
                    f"{cap}: the smallest run on {self._name} takes {amount(emulated.to_buy)}.\n"
                    "Raise the cap, or price one measure with --measure."
                )
        self._journal.note(key, emulated.circuit_shots)
        return emulated

    def _emulate(self, circuit_shots: int) -> _EmulatedRun:
        held = self._ledger.paid_for()
        backend = partial(DeviceBackend, self._service, self._journal, circuit_shots, held)
        pairs = zip(self._asked, self._plans, strict=True)
        measures = [self._priced(asked, plan, backend()) for asked, plan in pairs]
        to_buy = self._ledger.forecast([each.backend.rounds for each in measures])
        return _EmulatedRun(measures, circuit_shots, to_buy)

    def _breach(self, emulated: _EmulatedRun) -> str | None:
        return self._caps.broken_by(self._spending.spent + emulated.to_buy)

    def _foreseen(self, price: Price) -> str | None:
        if price.reached:
            return None
        return (
            f"{price.name}: {self._name} cannot reach the tolerance of {price.tolerance:.3g}. "
            f"Expect an interval that reaches about {price.half_width:.2g} from the value."
        )

    def _shortfall(self, price: Price, stops: Sequence[str]) -> list[str]:
        if price.reached:
            return []
        cause = (
            f"Sampling stopped, as {stops[0]}" if stops else "Noise and the shots allowed limit it"
        )
        return [too_wide(price, cause)]

    def _use(self, measures: Sequence[_Priced], use: Use) -> DeviceUse:
        orders: dict[str, Order] = {}
        shots: Counter[str] = Counter()
        for order in (o for each in measures for taken in each.backend.rounds for o in taken):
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
            expected_half_widths={p.name: p.half_width for p, _, _ in self._emulated.measures},
            circuits=circuits,
            journal=str(self._journal.path) if self._journal.path else None,
            waits=use.waits,
            twirling=self._suppression.twirling,
            decoupling=self._suppression.decoupling,
            account_time_left_s=self._left_s,
        )

    def _confirm(self) -> None:
        if not self._confirmed:
            self._left_s = self._service.seconds_left()
            to_buy, path = self._emulated.to_buy, self._journal.path
            confirm(self._name, to_buy, self._left_s, path, self._options.yes)
            self._confirmed = True
