"""What the user asked: a book, a model of it, and the measures wanted. No circuit appears here."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal

import numpy as np

from qcompile.ir.arrays import Bits, Floats, Ints
from qcompile.ir.kernel.file import KernelFile


@dataclass(frozen=True, eq=False)
class Migration:
    """`matrix` is [from, to] over the horizon, best first and default last. Its rows sum to 1.

    Row i of the book starts in state rating[i], and a long position loses losses[i, state]. A
    rating of -1 marks a row that can only default.
    """

    states: tuple[str, ...]
    matrix: Floats
    rating: Ints
    losses: Floats


@dataclass(frozen=True, eq=False)
class PdCurves:
    """Row i of the book has the cumulative PDs pds[index[i]] at `years`, which rise from above 0.

    The hazard is constant up to the first year, between years, and after the last.
    """

    years: Floats
    pds: Floats
    index: Ints


@dataclass(frozen=True, eq=False)
class Grouping:
    """Row i of the book is in the group names[index[i]] of the field or column `by`."""

    by: str
    names: tuple[str, ...]
    index: Ints


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Obligors as columns. A row stands for `count` identical obligors.

    `pd` refers to `horizon` years. `weights` holds each distinct weight vector once, as the user
    gave it, with one column a factor; `direction` is each row's index into it.

    The fields after `horizon` are None in a plain book. `exposure` is never negative: a `short` row
    gains what a long one loses. Rows with the same `borrower` of 0 or more share one latent
    variable, whatever their counts. A row that migrates has the matrix's PD, and `exposure` x `lgd`
    is its loss on default unless it was given values.
    """

    exposure: Floats
    lgd: Floats
    pd: Floats
    rho: Floats
    count: Ints
    direction: Ints
    weights: Floats
    horizon: float = 1.0
    short: Bits | None = None
    borrower: Ints | None = None
    lgd_sd: Floats | None = None
    migration: Migration | None = None
    curves: PdCurves | None = None
    groupings: tuple[Grouping, ...] = ()

    @cached_property
    def may_default(self) -> Bits:
        """At the horizon or at any later time."""
        return self.pd > 0 if self.curves is None else self.curves.pds[self.curves.index, -1] > 0

    @cached_property
    def signs(self) -> Floats:
        return np.ones(len(self.count)) if self.short is None else np.where(self.short, -1.0, 1.0)

    @cached_property
    def loss(self) -> Floats:
        """The loss on the default of one obligor of each row."""
        return self.exposure * self.lgd

    @cached_property
    def obligors(self) -> int:
        return int(self.count.sum())

    @cached_property
    def borrowers(self) -> int:
        """The number of latent variables. An obligor that names no borrower is its own."""
        if self.borrower is None:
            return self.obligors
        named = self.borrower[(self.borrower >= 0) & (self.count > 0)]
        return len(np.unique(named)) + int(self.count[self.borrower < 0].sum())

    @cached_property
    def total_exposure(self) -> float:
        return float(self.exposure @ self.count)

    @cached_property
    def largest_loss(self) -> float:
        return float(self.loss @ self.count)

    @cached_property
    def stated_expected_loss(self) -> float:
        """E[L] at the stated PDs, which nominal thresholds need not keep."""
        means, moves = self.loss * self.pd, self.migration
        if moves is not None:
            means = np.where(
                moves.rating < 0, means, (moves.matrix[moves.rating] * moves.losses).sum(1)
            )
        return float((means if self.short is None else means * self.signs) @ self.count)


@dataclass(frozen=True)
class Copula:
    """The law of the factors and of the idiosyncratic terms, by name and parameters."""

    type: str = "gaussian"
    parameters: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True, eq=False)
class Model:
    copula: Copula = Copula()
    thresholds: Literal["calibrated", "nominal"] = "calibrated"
    factors: tuple[str, ...] = ("z",)
    factor_correlation: Floats | None = None
    normalize_weights: bool = True


@dataclass(frozen=True)
class Trade:
    type: Literal["call", "put", "forward"]
    strike: float
    maturity: float
    quantity: float = 1.0


TermStructure = tuple[tuple[float, float], ...]
"""(years, value) points in order of time. A single point is a flat curve."""


@dataclass(frozen=True)
class Market:
    """One underlying in geometric Brownian motion. Without `drift` it grows at the zero rates."""

    spot: float
    volatility: float
    zero_rates: TermStructure
    drift: float | None = None


@dataclass(frozen=True)
class Counterparty:
    """Either a flat `hazard_rate`, or CDS spreads to bootstrap with `cds_recovery`."""

    recovery: float
    hazard_rate: float | None = None
    cds_spreads_bp: TermStructure = ()
    cds_recovery: float = 0.4


@dataclass(frozen=True)
class NettingSet:
    trades: tuple[Trade, ...]
    market: Market
    counterparty: Counterparty


@dataclass(frozen=True)
class Accuracy:
    relative: float | None = 0.01
    absolute: float | None = None
    confidence: float = 0.95

    def tolerance(self, value: float) -> float:
        """The error allowed in a measure of this size: the looser of the two limits."""
        return max((self.relative or 0.0) * abs(value), self.absolute or 0.0)


@dataclass(frozen=True)
class Measure:
    """One question. Only the fields of its type are meaningful; amounts are in money."""

    name: str
    type: str
    accuracy: Accuracy = Accuracy()
    threshold: float = 0.0
    level: float = 0.0
    attach: float = 0.0
    detach: float = 0.0
    maturity: float = 0.0
    frequency: int = 4
    rate: float = 0.0
    coupon_bp: float | None = None
    dates: int = 0
    options: tuple[tuple[str, Any], ...] = ()
    """The keys of its type that have no field here, where they are given."""

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "Measure":
        own = {each.name for each in fields(cls)}
        others = sorted((k, v) for k, v in keys.items() if k not in own and v is not None)
        given = {key: value for key, value in keys.items() if key in own and value is not None}
        return cls(**given, options=tuple(others))

    def option(self, key: str) -> Any:
        return dict(self.options).get(key)


@dataclass(frozen=True)
class Pins:
    """Circuit choices that the user has fixed. The compiler makes those left at None."""

    factor_qubits: int | None = None
    factor_range: float | None = None
    factor_encoding: Literal["separate", "summed"] | None = None
    loss_qubits: int | None = None
    loss_unit: float | None = None
    rotation: Literal["exact", "taylor1", "taylor2"] | None = None
    sum: Literal["none", "ripple", "carry_save"] | None = None
    payoff: Literal["exact", "linear"] | None = None
    payoff_scale: float | None = None
    time_qubits: int | None = None
    price_qubits: int | None = None
    loader: Literal["exact", "qcbm", "mps"] | None = None
    function: Literal["exact", "crca"] | None = None
    trained: str | None = None
    """The path of the file in which trained parameters are kept and looked up."""
    tilt: Literal["none"] | None = None
    max_qubits: int | None = None
    """A cap on logical qubits, the estimator's included."""
    max_gates: int | None = None
    """A cap on the T gates of any one shot."""

    @property
    def may_tilt(self) -> bool:
        """A pin that names a published construction leaves it as it was published."""
        published = (
            self.factor_range or self.factor_encoding or self.taylor_order,
            self.sum in ("none", "ripple") or self.payoff == "linear",
            self.loader in ("qcbm", "mps"),
        )
        return not self.tilt and not any(published)

    @property
    def taylor_order(self) -> int | None:
        """The order to which angles are expanded, or None where they are exact."""
        return {"taylor1": 1, "taylor2": 2}.get(self.rotation or "exact")


@dataclass(frozen=True)
class EstimatorSettings:
    """`method` is None for the default estimator; `epsilon` is a raw half-width in amplitude."""

    method: str | None = None
    shots: int | None = None
    epsilon: float | None = None


@dataclass(frozen=True)
class TapeSummary:
    """How a tape was read, so that the user can see that it was read as meant."""

    source: str
    columns: tuple[tuple[str, str], ...] = ()
    """(field, the column that it came from) pairs."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Problem:
    book: Portfolio | NettingSet | KernelFile
    measures: tuple[Measure, ...]
    model: Model = field(default_factory=Model)
    pins: Pins = Pins()
    estimator: EstimatorSettings = EstimatorSettings()
    source: str = "spec"
    """The spec's name, for messages."""
    tape: TapeSummary | None = None
    warnings: tuple[str, ...] = field(default=(), compare=False)
    """Doubts about the input. One about a single measure starts with its name and a colon."""
    files: tuple[str, ...] = field(default=(), compare=False)
    """The absolute path of each file that was read: the spec, the tape, ratings and matrices."""
