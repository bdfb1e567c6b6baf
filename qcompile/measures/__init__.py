"""A measure a file. To add one, subclass `MeanPlan` or `PortfolioPlan` and list it in `PLANS`."""

from qcompile.ir.problem import Measure
from qcompile.measures.contributions import OfShortfall
from qcompile.measures.cva import Cva
from qcompile.measures.expected_loss import ExpectedLoss
from qcompile.measures.expected_payoff import ExpectedPayoff
from qcompile.measures.kernel_value import KERNEL, KernelValue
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
    "expected_payoff": ExpectedPayoff,
    "contributions": OfShortfall,
    "cva": Cva,
}


def plan_class(measure: Measure) -> type[Plan]:
    """Return the class that a measure's type names. A kernel file's is not among a spec's."""
    return KernelValue if measure.type == KERNEL else PLANS[measure.type]
