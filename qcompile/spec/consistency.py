"""Keys that are each sound, but that do not belong together."""

from collections.abc import Iterator

from qcompile.ir.problem import NettingSet
from qcompile.measures import PLANS
from qcompile.parsing.document import Key
from qcompile.parsing.faults import quoted
from qcompile.spec.keys import Circuit, Spec

Faults = Iterator[tuple[Key, str]]

_CVA_KEYS = ("netting_set", "market", "counterparty")
_PORTFOLIO_KEYS = ("horizon", "ratings", "model", "migration")
_CVA_PINS = ("time_qubits", "price_qubits", "function")
_SHARED_PINS = ("loader", "trained", "max_qubits", "max_gates")


def inconsistencies(spec: Spec) -> Faults:
    """The key and the message of each contradiction in `spec`."""
    if spec.portfolio is None and spec.netting_set is None:
        yield (), "there is no book. Give a portfolio or, for CVA, a netting_set."
    elif spec.portfolio is not None and spec.netting_set is not None:
        yield ("netting_set",), "a spec holds a portfolio or a netting_set, not both."
    else:
        cva = spec.portfolio is None
        yield from _book_keys(spec, cva)
        yield from _measures(spec, cva)
        yield from _pins(spec.circuit, cva)


def _misplaced(cva: bool) -> str:
    has, needs = ("netting_set", "portfolio") if cva else ("portfolio", "netting_set")
    return f"applies to a {needs}, but this spec has a {has}."


def _book_keys(spec: Spec, cva: bool) -> Faults:
    for key in _PORTFOLIO_KEYS if cva else _CVA_KEYS:
        if key in spec.model_fields_set:
            yield (key,), f"{_misplaced(cva)} Remove it."
    for key in _CVA_KEYS if cva else ():
        if getattr(spec, key) is None:
            yield (key,), "a netting_set needs this key, which is missing."


def _measures(spec: Spec, cva: bool) -> Faults:
    names = set()
    for index, measure in enumerate(spec.measures):
        if (PLANS[measure.type].book is NettingSet) != cva:
            yield ("measures", index, "type"), f"{measure.type} {_misplaced(cva)}"
        if measure.type == "tranche_spread" and spec.migration and not cva:
            yield (
                ("measures", index, "type"),
                "a tranche_spread needs the time of each default, but migration gives only the "
                "state at the horizon. Use type: tranche, or give PDs in place of migration.",
            )
        if (name := measure.name or measure.type) in names:
            message = f"two measures are called {quoted(name)}. Give each its own name."
            yield ("measures", index, "name"), message
        names.add(name)


def _pins(circuit: Circuit, cva: bool) -> Faults:
    for pin, value in circuit:
        if value is not None and pin not in _SHARED_PINS and (pin in _CVA_PINS) != cva:
            yield ("circuit", pin), f"{_misplaced(cva)} Remove it."
    if circuit.loss_qubits and circuit.loss_unit:
        yield ("circuit", "loss_unit"), "loss_qubits and loss_unit each fix the other. Keep one."
    for pin in ("loss_qubits", "loss_unit"):
        if circuit.sum == "none" and getattr(circuit, pin):
            yield ("circuit", pin), "sum: none has no loss register. Remove one of the two pins."
    if circuit.payoff == "exact" and circuit.payoff_scale:
        message = "only payoff: linear has a scale. Remove it (--set circuit.payoff_scale=null)."
        yield ("circuit", "payoff_scale"), message
