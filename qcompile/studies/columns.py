"""The columns of a sweep table: their order, their labels and their units."""

from collections.abc import Iterable

from qcompile.measures import PLANS
from qcompile.spec.keys import Spec

Cells = dict[str, str]
"""A row as text. An empty cell is left out."""

BOOK_KEYS = ("obligors", "pd_multiplier", "rho_multiplier")
OPTION_KEYS = (
    "target",
    "optimize",
    "machine",
    "max_qubits",
    "max_gates",
    "backend",
    "method",
    "paths",
    "seed",
)
ORIGIN = ("spec", "set")
"""These say where a point came from, and do not tell it from another."""

MEASURE_UNIT = "{unit}"

COUNTS = {
    "two_qubit_gates": "two-qubit gates",
    "depth": "depth (layers)",
    "t_count": "T-count (gates)",
    "t_depth": "T-depth (layers)",
    "toffolis": "Toffolis (gates)",
    "rotations": "rotations (gates)",
}
_PARTS = {
    "prepare": "A",
    "iterate": "Q",
    "total": "Whole job",
    "setup": "Set-up",
    "factor": "Factor stage",
    "defaults": "Defaults stage",
    "sum": "Sum stage",
    "payoff": "Payoff stage",
    "reflections": "Reflections",
}
_ANSWERS = {
    "value": f"Value ({MEASURE_UNIT})",
    "low": f"Interval's low end ({MEASURE_UNIT})",
    "high": f"Interval's high end ({MEASURE_UNIT})",
    "reference_value": f"Exact value ({MEASURE_UNIT})",
    "absolute_error": f"Absolute error ({MEASURE_UNIT})",
    "tolerance": f"Tolerance ({MEASURE_UNIT})",
    "total_exposure": "Total exposure (money)",
    "threshold": "Threshold (money)",
    "attach": "Attachment (money)",
    "detach": "Detachment (money)",
}
_COSTS = {
    "qubits": "Width (logical qubits)",
    "default_qubits": "Default register, n_x (qubits)",
    "factor_qubits": "Factor register, n_z (qubits)",
    "loss_qubits": "Loss register, n_s (qubits)",
    "iterates": "Grover iterates",
    "shots": "Shots",
    "samples": "Iterates and shots, or Monte Carlo paths",
    "deepest_power": "Deepest Grover power (iterates)",
    "longest_shot_t_count": "Longest shot: T-count (gates)",
    "physical_qubits": "Physical qubits",
    "code_distance": "Code distance",
    "runtime_s": "Runtime (s)",
} | {
    f"{part}_{count}": f"{owner}: {label}"
    for part, owner in _PARTS.items()
    for count, label in COUNTS.items()
}
_SETTING_LABELS = {
    "obligors": "Obligors",
    "pd_multiplier": "PDs (multiple of those stated)",
    "rho_multiplier": "Correlations (multiple of those stated)",
    "paths": "Monte Carlo paths",
    "max_qubits": "Cap on the width (logical qubits)",
    "max_gates": "Cap on a shot's T-count (gates)",
    "circuit.max_qubits": "Cap on the width (logical qubits)",
    "circuit.max_gates": "Cap on a shot's T-count (gates)",
    "horizon": "Horizon (years)",
    "accuracy.relative": "Relative tolerance (share of the value)",
    "accuracy.absolute": f"Absolute tolerance ({MEASURE_UNIT})",
    "accuracy.confidence": "Confidence, 1 - alpha (probability)",
    "circuit.factor_qubits": "Each factor's register, n_z (qubits)",
    "circuit.factor_range": "Factor range, z_max (standard deviations)",
    "circuit.loss_qubits": _COSTS["loss_qubits"],
    "circuit.loss_unit": "Loss unit (money)",
    "circuit.payoff_scale": "Payoff scale, c (radians)",
    "circuit.price_qubits": "Price register (qubits)",
    "circuit.time_qubits": "Date register (qubits)",
    "estimator.epsilon": "Half-width, epsilon (amplitude)",
    "estimator.shots": "Shots a circuit",
}

_LEADING = ("sweep_format", "qcompile", "command", *ORIGIN, *OPTION_KEYS, *BOOK_KEYS)
_RESULTS = ("measure", "type", "status", *_ANSWERS, *_COSTS)
_TRAILING = ("warnings", "error", "point_rows", "key")
ESSENTIAL = ("sweep_format", "measure", "type", "status", *_TRAILING)
TEXT = ("qcompile", *ORIGIN, "machine", "measure", "warnings", "error", "key")
"""The columns that stay text, however much a cell looks like a number."""


def is_spec_key(column: str) -> bool:
    return column.partition(".")[0] in Spec.model_fields


def is_setting(column: str) -> bool:
    """Whether the column holds an input of the point, rather than a result."""
    return column in _LEADING or is_spec_key(column)


def is_cost(column: str) -> bool:
    """Whether the column is a cost or an error, which has a rate of growth worth fitting."""
    is_error = column == "absolute_error" or column.startswith("budget_")
    return is_error or column in _COSTS or column.endswith(tuple(COUNTS))


def ordered(columns: Iterable[str]) -> list[str]:
    """The settings, then the results, with `key` last. Spec keys keep the order given."""
    given = dict.fromkeys([*columns, *ESSENTIAL])
    known = [*_LEADING, *filter(is_spec_key, given), *_RESULTS]
    others = sorted(given.keys() - {*known, *_TRAILING})
    return [column for column in (*known, *others, *_TRAILING) if column in given]


def label_of(column: str) -> str:
    """An axis label. MEASURE_UNIT in it stands for the unit of the measure shown.

    >>> label_of("sum_t_count"), label_of("budget_angles")
    ('Sum stage: T-count (gates)', 'Error from angles ({unit})')
    """
    if known := (_SETTING_LABELS | _ANSWERS | _COSTS).get(column):
        return known
    if column.startswith("budget_"):
        return f"Error from {column.removeprefix('budget_')} ({MEASURE_UNIT})"
    for count, label in COUNTS.items():
        if column.endswith(f"_{count}"):
            return f"{column.removesuffix(f'_{count}').capitalize()} stage: {label}"
    return column


def value_label_of(measure_type: str) -> str:
    """The label of the column `value`, where all its rows are of one type of measure."""
    names = {
        "cdf": "P[L <= x]",
        "tail": "P[L > x]",
        "var": "VaR",
        "tranche": "Expected tranche loss",
        "cva": "CVA",
    }
    name = names.get(measure_type, measure_type.replace("_", " ").capitalize())
    return f"{name} ({unit_of(measure_type)})"


def unit_of(measure_type: str) -> str:
    return PLANS[measure_type].unit if measure_type in PLANS else "money"
