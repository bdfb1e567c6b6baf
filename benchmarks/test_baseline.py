"""Gates and speed beside Qiskit Finance, in the same run and with imports left out."""

import time
from pathlib import Path

import pytest

import qcompile
from benchmarks import finance
from qcompile.spec import load

CDO4 = Path(__file__).parent.parent / "examples" / "cases" / "cdo4.yaml"
T_A_ROTATION = 31
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def timed(work, *arguments):
    start = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - start, result


@pytest.mark.parametrize(("name", "measure"), [("cdo4", "senior"), ("family-125", "tail")])
def test_an_iterate_takes_fewer_gates(benchmark, table_row, name, measure):
    """Each row is one circuit. A rotation is charged the T gates of gridsynth at 1e-3."""
    spec = CDO4.with_stem(name)
    problem = load(spec)
    (asked,) = (each for each in problem.measures if each.name == measure)
    if measure == "tail":
        circuit = finance.tail_circuit(problem.book, asked.threshold)
    else:
        circuit, _ = finance.tranche_circuit(problem.book, int(asked.attach), int(asked.detach))
    qubits, cx, t_gates, rotations = benchmark.pedantic(finance.iterate_counts, [circuit])
    rows = {"Qiskit Finance": (qubits, cx, t_gates + T_A_ROTATION * rotations)}
    for target in ("nisq", "ft"):
        options = {"measure": measure, "target": target, "optimizers": False}
        (cost,) = qcompile.estimate(spec, **options).measures
        iterate = cost.iterate
        t_count = iterate.t_count + T_A_ROTATION * iterate.rotations * (target == "nisq")
        rows[f"qcompile, `{target}`"] = (cost.qubits, iterate.two_qubit_gates, t_count)
    for maker, counts in rows.items():
        cells = dict(zip(("Qubits", "Two-qubit gates", "T gates"), counts, strict=True))
        head = {"Question": f"`{name}` {measure}", "Circuit": maker}
        table_row("an iterate", head | {key: f"{count:,}" for key, count in cells.items()})
    theirs, nisq, ft = rows.values()
    assert nisq[1] < theirs[1] and ft[2] < theirs[2]


def test_a_thousand_obligors_compile_50_times_faster(benchmark, make_book):
    spec = make_book("family", 1000)
    problem = load(spec)
    peer_s, circuit = timed(
        finance.transpiled_tail_circuit, problem.book, problem.measures[0].threshold
    )

    def to_qasm_and_counts():
        return qcompile.compile(spec).qasm, qcompile.estimate(spec)

    _, estimate = benchmark.pedantic(to_qasm_and_counts, rounds=15, warmup_rounds=1)
    speed_up = peer_s / benchmark.stats["median"]
    benchmark.extra_info |= {
        "baseline_s": peer_s,
        "ours_s": benchmark.stats["median"],
        "speed_up": speed_up,
        "baseline_cx_in_a": circuit.count_ops()["cx"],
        "baseline_qubits": circuit.num_qubits,
        "qubits": estimate.measures[0].qubits,
        "cx_in_a": estimate.measures[0].prepare.two_qubit_gates,
    }
    assert speed_up >= 50


def test_cdo4_is_priced_10_times_faster_to_the_same_widths(benchmark):
    problem, overrides, peer_s = load(CDO4), {}, 0.0
    exact = qcompile.reference(CDO4).measures
    for measure, truth in zip(problem.measures, exact, strict=True):
        seconds, (low, high) = timed(
            finance.tranche_interval, problem.book, int(measure.attach), int(measure.detach)
        )
        assert abs((low + high) / 2 - truth.value) < 0.1
        overrides[f"measures.{measure.name}.accuracy"] = {"absolute": float(high - low) / 2}
        peer_s += seconds
    run = benchmark.pedantic(
        lambda: qcompile.run(CDO4, overrides=overrides), rounds=3, warmup_rounds=1
    )
    assert all(price.reached for price in run.measures)
    speed_up = peer_s / benchmark.stats["median"]
    benchmark.extra_info |= {
        "baseline_s": peer_s,
        "ours_s": benchmark.stats["median"],
        "speed_up": speed_up,
        "half_widths": [round(price.tolerance, 4) for price in run.measures],
    }
    assert speed_up >= 10
