"""A measure's cost as a job for a fault-tolerant machine."""

from qcompile.machines import Workload
from qcompile.results import MeasureCost


def workload_of(cost: MeasureCost) -> Workload:
    total = cost.total
    others = total.t_count - 4 * total.toffolis
    return Workload(cost.qubits, others, total.toffolis, total.t_depth, cost.shots)
