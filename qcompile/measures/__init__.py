"""A measure a file. To add one, subclass `MeanPlan` or `PortfolioPlan` and list it in `PLANS`."""

from qcompile.measures.contributions import OfShortfall
from qcompile.measures.cva import Cva
from qcompile.measures.expected_loss import ExpectedLoss
from qcompile.measures.plan import Plan
from qcompile.measures.probability import Cdf, TailProbability
from qcompile.measures.shortfall import Shortfall
from qcompile.measures.spread import TrancheSpread
from qcompile.measures.tranche import Tranche
from qcompile.measures.var import EconomicCapital, ValueAtRisk

PLANS: dict[str, type[Plan]] = {
    "expected_loss": ExpectedLoss,
    "cdf": Cdf,
    "tail": TailProbability,
    "var": ValueAtRisk,
    "expected_shortfall": Shortfall,
    "economic_capital": EconomicCapital,
    "tranche": Tranche,
    "tranche_spread": TrancheSpread,
    "contributions": OfShortfall,
    "cva": Cva,
}
