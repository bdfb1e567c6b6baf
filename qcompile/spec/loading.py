"""Turning a spec into a Problem."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from qcompile.errors import InputError
from qcompile.ir import problem as ir
from qcompile.measures import PLANS
from qcompile.measures.kernel_value import KERNEL
from qcompile.models.copulas import law_of
from qcompile.models.curves import hazard_curve
from qcompile.parsing.document import Document, Key, read_document
from qcompile.parsing.faults import printable, quoted, refuse
from qcompile.parsing.validation import validated
from qcompile.parsing.values import Amount, whole
from qcompile.spec import keys
from qcompile.spec.book import book_of, groups_wanted
from qcompile.spec.consistency import inconsistencies
from qcompile.spec.doubts import drifts, fractions, placeholders, small_spreads
from qcompile.spec.inline import inline_rows
from qcompile.spec.kernel_file import KernelSettings, is_kernel_file, read_kernel_file
from qcompile.spec.overrides import ObligorList, overridden
from qcompile.spec.rows import Rows
from qcompile.spec.side_files import RATINGS, SIDE_FILES, readdressed, reading, written_at

_FLAT_CURVE_YEARS = 1.0
_FILE_KEYS = [(*key, *file) for key in (("portfolio",), *SIDE_FILES) for file in ((), ("file",))]
_LIST_SETTINGS = {"file", "defaults", "spellings"}
_NO_MEMORY = (
    "does not fit within the limit of memory. Merge identical obligors with a count column, or "
    "allow the process more memory."
)


def load(
    spec: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> ir.Problem:
    """Read a spec from a YAML or JSON file, or from a mapping of the same keys; or a kernel file.

    In a mapping, paths are relative to the working directory, and the portfolio may also be a
    pandas or polars frame, a mapping of arrays or a structured array. `overrides` maps dotted
    paths, such as `measures.var.level`, to new values; None removes a key.
    """
    if is_kernel_file(spec):
        return _kernel_problem(Path(cast(str, spec)), overrides or {})
    saved = _document(spec)
    document = overridden(saved, overrides or {})
    _check_version(document)
    written = validated(keys.Spec, document.data, document)
    refuse([document.fault(key, message) for key, message in inconsistencies(written)])
    book: ir.Portfolio | ir.NettingSet
    warnings: list[str] = []
    try:
        if written.portfolio is None:
            book, model, tape = _netting_set(written, document), ir.Model(), None
            warnings += drifts(written, document)
        else:
            book, model, tape, warnings = _portfolio(written, document)
    except MemoryError:
        raise document.error(("portfolio",), _NO_MEMORY) from None
    return ir.Problem(
        book=book,
        measures=_measures(written, book, document),
        model=model,
        pins=_pins(written.circuit, document),
        estimator=ir.EstimatorSettings(**dict(written.estimator)),
        source=document.name,
        tape=tape,
        warnings=(*warnings, *small_spreads(document, bool(written.portfolio and not tape))),
        files=_files(spec, saved, document),
    )


def _kernel_problem(path: Path, overrides: Mapping[str, Any]) -> ir.Problem:
    file, name = read_kernel_file(path), printable(str(path), 300)
    for key in overrides:
        if str(key).partition(".")[0] not in KernelSettings.model_fields:
            raise InputError(
                f"{name}, --set {printable(str(key))}: a kernel has only accuracy and estimator to "
                "set.\nEdit the file, or compile it again from its spec."
            )
    document = overridden(Document({}, name), overrides)
    written = validated(KernelSettings, document.data, document)
    stated = ir.Accuracy(confidence=file.confidence)
    if file.relative or file.absolute:
        stated = replace(stated, relative=file.relative, absolute=file.absolute)
    return ir.Problem(
        book=file,
        measures=(ir.Measure(file.name, KERNEL, _accuracy(written.accuracy, stated)),),
        estimator=ir.EstimatorSettings(**dict(written.estimator)),
        source=name,
        files=(str(path.absolute()),),
    )


def _files(source: Any, *documents: Document) -> tuple[str, ...]:
    """Those that are read, and those that the spec names where an override names others."""
    named = []
    for document in documents:
        for key in _FILE_KEYS:
            if isinstance(value := written_at(document, key), str | os.PathLike):
                named.append(document.path(os.fspath(value)))
    own = [] if isinstance(source, Mapping) else [Path(source)]
    return tuple(dict.fromkeys(str(path.absolute()) for path in (*own, *named)))


def _document(spec: Any) -> Document:
    if isinstance(spec, Mapping):
        return Document(dict(spec))
    if isinstance(spec, str | os.PathLike):
        return read_document(Path(spec))
    raise InputError(
        f"A spec is a path or a mapping, not {quoted(spec)}. "
        'A table goes inside one: {"portfolio": table, "measures": [...]}.'
    )


def _check_version(document: Document) -> None:
    """Come first, because a later version's keys would all look like mistakes."""
    if (written := document.data.get("version")) is None:
        return
    try:
        version = whole("a version", 1, 10**9).parse(written)
    except ValueError as error:
        raise document.error(("version",), f"{error} Write version: {keys.VERSION}.") from None
    if version > keys.VERSION:
        raise document.error(
            ("version",),
            f"this spec is version {version}, but this qcompile reads version {keys.VERSION}. "
            "Install a newer qcompile.",
        )


@contextmanager
def _blaming(document: Document, key: Key) -> Iterator[None]:
    """Add a place to the errors of code that knows nothing of files."""
    try:
        yield
    except InputError as error:
        raise document.error(key, str(error)) from None


def _portfolio(
    spec: keys.Spec, document: Document
) -> tuple[ir.Portfolio, ir.Model, ir.TapeSummary | None, list[str]]:
    copula = _copula(spec.model, document)
    ratings, warnings = _ratings(spec, document)
    rows, tape = _rows(spec, document)
    warnings += placeholders(document, rows) if tape else ()
    book, factors = book_of(rows, spec, ratings, document)
    model = ir.Model(
        copula,
        spec.model.thresholds,
        factors.names,
        factors.correlation,
        spec.model.normalize_weights,
    )
    warnings += [*rows.origin.warnings, *fractions(spec, book)]
    return book, model, tape and replace(tape, notes=tuple(rows.origin.notes)), warnings


def _rows(spec: keys.Spec, document: Document) -> tuple[Rows, ir.TapeSummary | None]:
    obligors = spec.portfolio
    if isinstance(obligors, keys.Tape):
        if not _lists_obligors(obligors):
            from qcompile.spec.tapes.reading import read_tape

            return read_tape(obligors, spec, groups_wanted(spec), document)
        obligors = validated(list[keys.Obligor], obligors.file, document, ("portfolio",))
    assert obligors is not None
    names = spec.model.factors if isinstance(spec.model.factors, tuple) else ()
    return inline_rows(obligors, document, names, groups_wanted(spec)), None


def _lists_obligors(tape: keys.Tape) -> bool:
    """Whether this is a list of obligors that was only given `defaults` or `spellings`."""
    if not isinstance(tape.file, list | tuple) or tape.model_fields_set - _LIST_SETTINGS:
        return False
    known = set(keys.Obligor.model_fields)
    if not isinstance(tape.file, ObligorList):
        known -= {"borrower", "duration", "values"}  # A tape may have such columns for other ends.
    return bool(tape.file) and all(
        isinstance(record, Mapping) and record.keys() <= known for record in tape.file
    )


def _ratings(spec: keys.Spec, document: Document) -> tuple[dict[str, Any] | None, list[str]]:
    if not isinstance(spec.ratings, keys.RatingsFile):
        return spec.ratings, []
    from qcompile.spec.tapes.ratings import read_ratings

    advised = spec.portfolio.unit_of("pd") if isinstance(spec.portfolio, keys.Tape) else None
    with reading(document, RATINGS):
        ratings, warnings = read_ratings(spec.ratings, document, spec.horizon, advised)
    return ratings, [readdressed(warning, document, RATINGS) for warning in warnings]


def _copula(model: keys.Model, document: Document) -> ir.Copula:
    parameters = dict(model.copula or {})
    copula = ir.Copula(parameters.pop("type", "gaussian"), tuple(sorted(parameters.items())))
    if copula != ir.Copula():
        with _blaming(document, ("model", "copula")):
            law_of(copula)
    return copula


def _netting_set(spec: keys.Spec, document: Document) -> ir.NettingSet:
    assert spec.netting_set and spec.market and spec.counterparty
    trades = tuple(ir.Trade(t.type, t.strike, t.maturity, t.quantity) for t in spec.netting_set)
    rates = spec.market.zero_curve or ((_FLAT_CURVE_YEARS, spec.market.rate or 0.0),)
    market = ir.Market(spec.market.spot, spec.market.volatility, rates, spec.market.drift)
    counterparty = ir.Counterparty(spec.counterparty.recovery, spec.counterparty.hazard_rate)
    if cds := spec.counterparty.cds:
        recovery = counterparty.recovery if cds.recovery is None else cds.recovery
        counterparty = replace(counterparty, cds_spreads_bp=cds.spreads_bp, cds_recovery=recovery)
        with _blaming(document, ("counterparty", "cds", "spreads_bp")):
            hazard_curve(counterparty, market)
    return ir.NettingSet(trades, market, counterparty)


def _measures(
    spec: keys.Spec, book: ir.Portfolio | ir.NettingSet, document: Document
) -> tuple[ir.Measure, ...]:
    shared = _accuracy(spec.accuracy, ir.Accuracy())
    measures = []
    for written in spec.measures:
        fields = {key: _in_money(value, book) for key, value in written}
        fields["name"] = written.name or written.type
        fields["accuracy"] = _accuracy(written.accuracy or keys.Accuracy(), shared)
        measures.append(ir.Measure.of(fields))
    refuse(
        [
            document.fault(("measures", index, key), message)
            for index, measure in enumerate(measures)
            for key, message in PLANS[measure.type].faults(measure)
        ]
    )
    return tuple(measures)


def _in_money(value: Any, book: ir.Portfolio | ir.NettingSet) -> Any:
    """Return a key's value with each amount in it as money."""
    if isinstance(value, tuple):
        return tuple(_in_money(each, book) for each in value)
    if not isinstance(value, Amount):
        return value
    assert isinstance(book, ir.Portfolio)
    return value.money(book.total_exposure)


def _accuracy(written: keys.Accuracy, inherited: ir.Accuracy) -> ir.Accuracy:
    """A tolerance that is given replaces both inherited ones."""
    if written.relative or written.absolute:
        inherited = replace(inherited, relative=written.relative, absolute=written.absolute)
    return replace(inherited, confidence=written.confidence or inherited.confidence)


def _pins(circuit: keys.Circuit, document: Document) -> ir.Pins:
    pins = ir.Pins(**dict(circuit))
    if pins.payoff_scale:
        pins = replace(pins, payoff="linear")
    if pins.trained:
        pins = replace(pins, trained=str(document.path(pins.trained).absolute()))
    return pins
