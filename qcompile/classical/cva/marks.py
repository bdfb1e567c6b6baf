"""The Black-Scholes market value of a netting set on one date, as a function of the price."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qcompile.deferred import ndtr
from qcompile.ir.arrays import Floats
from qcompile.ir.problem import Market, Trade
from qcompile.models.curves import discount_factors

_SAME_DATE = 1e-9
"""A date and a maturity that differ by less than this share are one and the same."""
_BLOCK_ENTRIES = 2**15
_CALLS_AND_PUTS = {"call": (1, 0), "put": (0, 1), "forward": (1, -1)}


@dataclass(frozen=True, eq=False)
class MarkToMarket:
    """The positions alive on one date, in order of `strikes`, which are discounted to that date.

    By put-call parity a call and a put share one time value, the price of whichever is out of the
    money. So the value is a piecewise linear function of the price, plus `calls + puts` time
    values at each strike. Nothing large cancels in the tails, and forwards need no normal
    distribution function. `deviations` is the volatility times the root of the time left.
    """

    strikes: Floats
    deviations: Floats
    calls: Floats
    puts: Floats

    def value(self, prices: Floats) -> Floats:
        """The market value at each of a flat array of prices, in time prices x positions."""
        piece = np.searchsorted(self.strikes, prices)
        slopes = _in_the_money(self.calls, self.puts)
        costs = _in_the_money(self.calls * self.strikes, self.puts * self.strikes)
        return slopes[piece] * prices - costs[piece] + self._time_value(prices)

    @property
    def bends(self) -> tuple[Floats, Floats, Floats]:
        """The strike, deviation and net number of options wherever the value is not linear."""
        options = self.calls + self.puts
        bent = (options != 0) & (self.strikes > 0)
        return self.strikes[bent], self.deviations[bent], options[bent]

    @property
    def ceiling(self) -> tuple[float, float]:
        """(a, b) such that the value is at most a x price + b."""
        amounts = np.where(self.strikes > 0, self.puts, -self.calls) * self.strikes
        return float(np.maximum(self.calls, 0).sum()), float(np.maximum(amounts, 0).sum())

    def _time_value(self, prices: Floats) -> Floats:
        strikes, deviations, options = self.bends
        running = deviations > 0
        total = np.zeros(prices.size)
        if not running.any():
            return total
        strikes, deviations = strikes[running, None], deviations[running, None]
        block = max(1, _BLOCK_ENTRIES // strikes.size)
        for start in range(0, prices.size, block):
            part = prices[start : start + block].clip(min=np.finfo(float).tiny)
            distance = np.abs(np.log(part) - np.log(strikes)) / deviations
            received = np.minimum(part, strikes) * ndtr(deviations / 2 - distance)
            paid = np.maximum(part, strikes) * ndtr(-deviations / 2 - distance)
            total[start : start + block] = options[running] @ (received - paid)
        return total


@dataclass(frozen=True, eq=False)
class Positions:
    """Net numbers of calls and puts at each distinct strike and maturity.

    A forward is a long call and a short put.
    """

    strikes: Floats
    maturities: Floats
    calls: Floats
    puts: Floats

    def mark(self, market: Market, time: float) -> MarkToMarket:
        """What is left at `time`. A trade counts up to and on its maturity."""
        alive = np.flatnonzero(self.maturities >= time * (1 - _SAME_DATE))
        maturities = self.maturities[alive]
        maturities[maturities <= time * (1 + _SAME_DATE)] = time
        discount = discount_factors(market, np.append(maturities, time))
        strikes = self.strikes[alive] * (discount[:-1] / discount[-1])
        order = np.argsort(strikes, kind="stable")
        deviations = market.volatility * np.sqrt(maturities[order] - time)
        return MarkToMarket(
            strikes[order], deviations, self.calls[alive[order]], self.puts[alive[order]]
        )


def net_positions(trades: Iterable[Trade]) -> Positions:
    """Add up the trades that share a strike and a maturity, and drop those that cancel."""
    legs: dict[tuple[float, float], tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for trade in trades:
        sides = legs[trade.strike, trade.maturity]
        for side, sign in zip(sides, _CALLS_AND_PUTS[trade.type], strict=True):
            side.append(sign * trade.quantity)
    rows = [(*terms, _net(calls), _net(puts)) for terms, (calls, puts) in legs.items()]
    table = np.array([row for row in rows if any(row[2:])], dtype=float).reshape(-1, 4)
    return Positions(*table.T)


def _net(quantities: list[float]) -> float:
    """The sum, or exactly 0 where only the rounding of decimals is left, as in 0.1 + 0.2 - 0.3."""
    total = math.fsum(quantities)
    return total if abs(total) > math.ulp(1.0) * math.fsum(map(abs, quantities)) else 0.0


def _in_the_money(calls: Floats, puts: Floats) -> Floats:
    """For each gap between strikes, the sum of `calls` below it less that of `puts` above it."""
    return np.append(0.0, np.cumsum(calls)) - np.append(np.cumsum(puts[::-1])[::-1], 0.0)
