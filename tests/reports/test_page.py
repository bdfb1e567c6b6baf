from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

import qcompile
from qcompile.classical.loss_law import LossLaw
from qcompile.measures.planner import Planner
from qcompile.phrases import duration
from qcompile.pricing import completion
from qcompile.pricing.pictures import histogram, pictures_of
from qcompile.reports.book_charts import loss_chart
from qcompile.results import DeviceCircuit, DeviceCost, DeviceCounts, DeviceUse
from qcompile.spec import load
from tests.cases import case
from tests.command import qcompile_command
from tests.reports.support import PAIR_LAW, SHOWN_NAMES, Page, saved, spec_of

TAIL = {"name": "tail", "type": "tail", "threshold": 1}


def page_of(report, name):
    return Page(report(name)[1].read_text(encoding="utf-8"))


def written(result, tmp_path):
    result.write_html(tmp_path / "page.html")
    return Page((tmp_path / "page.html").read_text(encoding="utf-8"))


@pytest.mark.slow
def test_an_estimate_leads_with_the_value_and_its_cost(report):
    (cost,) = report("nisq")[0].measures
    (sentence,) = page_of(report, "nisq").within("h1")
    assert "tranche from 2 to 7 is 0.249;" in sentence
    assert f"{cost.qubits} qubits" in sentence


def test_a_run_leads_with_its_value_and_says_that_the_emulator_is_not_execution(report):
    page = page_of(report, "run")
    assert page.within("h1")[0].startswith("The 90% value at risk is 2")
    assert page.text.index("No circuit was executed") < page.text.index("Loss distribution")


@pytest.mark.parametrize("name", ["nisq", "run"])
def test_the_parts_come_in_order(report, name):
    text = page_of(report, name).text
    parts = ["Loss distribution", "Cost by stage", "Error budget", "Qubits against runtime"]
    places = [text.index(part) for part in [*parts, "Crossover", "Assumptions"]]
    assert places == sorted(places)
    assert "The quantum machine loses" in text


def test_only_what_the_result_lacks_is_labelled_as_the_fault_tolerant_build(report):
    labels = {n: page_of(report, n).within("span") for n in ("nisq", "run", "cva")}
    counts = {name: spans.count("fault-tolerant build") for name, spans in labels.items()}
    assert counts == {"nisq": 2, "run": 4, "cva": 0}


def test_the_table_of_costs_holds_the_result_s_own_counts(report):
    iterate = report("nisq")[0].measures[0].iterate
    counts = (iterate.two_qubit_gates, iterate.depth, iterate.rotations)
    assert ["iterate (Q)", *(f"{count:,}" for count in counts)] in page_of(report, "nisq").rows


def test_a_cva_shows_its_exposure_and_its_registers(report):
    page = page_of(report, "cva")
    assert "Exposure profile" in page.within("h2")
    assert {"date", "price", "objective"} <= set(page.within("text"))
    assert "Diagnostics" in page.text


def test_the_crossover_is_on_the_preset_that_the_result_used(report):
    runtime = duration(report("cva")[0].measures[0].surface_code.runtime_s)
    assert f"at this tolerance: {runtime} against" in page_of(report, "cva").text


def test_a_page_gives_the_published_figure_and_every_machine_that_was_compared(report):
    cost, page = report("cva")[0].measures[0], page_of(report, "cva")
    assert f"qubits for {duration(cost.surface_code.published.runtime_s)}" in page.text
    assert {code.machine for code in cost.machines} <= set(page.within("th"))
    assert {duration(x.runtime_s) for x in cost.machines if x.feasible} <= set(page.within("td"))


def test_the_crossover_is_on_the_machine_file_that_the_result_used(tmp_path):
    machine = saved(tmp_path / "slow.json", {"cycle_time_us": 700})
    result = qcompile.estimate(spec_of(TAIL), machine=machine, optimize="width", seed=3)
    text = written(result, tmp_path).text
    assert f"at this tolerance: {duration(result.measures[0].surface_code.runtime_s)}" in text
    assert "a cycle of 700 µs" in text


def test_no_other_machine_stands_in_for_one_whose_file_has_changed(tmp_path):
    machine = saved(tmp_path / "slow.json", {"cycle_time_us": 700})
    result = qcompile.estimate(spec_of(TAIL), machine=machine)
    saved(machine, {"cycle_time_us": 9})
    assert "a cycle of 9 µs" not in written(result, tmp_path).text


@pytest.mark.slow
def test_an_infeasible_machine_is_explained_and_has_no_crossover(report):
    page = page_of(report, "infeasible")
    assert report("infeasible")[0].measures[0].surface_code.explanation in page.text
    assert "cannot do any of the measures" in page.text
    assert "The quantum machine" not in page.text


def test_a_certain_measure_needs_no_gate(report):
    page = page_of(report, "certain")
    assert page.within("h1")[0].endswith("no gate is needed.")
    assert "Cost by stage" not in page.text


@pytest.mark.slow
def test_odd_names_stay_plain_text(report):
    page = page_of(report, "odd")
    assert "script" not in page.tags
    assert [row[0] for row in page.rows[1:6]] == SHOWN_NAMES
    assert "<script>: 1 to 50 →" in page.within("text")


@pytest.mark.slow
def test_work_on_many_measures_is_bounded_and_the_rest_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(completion, "TIMED_MEASURES", 1)
    measures = [TAIL | {"name": f"m{index}"} for index in range(14)]
    page = written(qcompile.run(spec_of(*measures), backend="emulator"), tmp_path)
    assert page.text.count("Cost by stage") == 12
    assert page.text.count("The quantum machine loses") == 1
    assert "leaves out that of 11 measures" in page.text
    assert "the table alone gives 2 more measures" in page.text
    assert page.rows[14][0] == "m13"


def test_a_failed_build_costs_the_page_only_those_parts(report, tmp_path, monkeypatch):
    result = report("run")[0]

    def refuse(*_, **__):
        raise qcompile.InputError("too wide.\nLoosen it.")

    monkeypatch.setattr(completion, "costs_of", refuse)
    text = written(result, tmp_path).text
    assert "could not be made: too wide. Loosen it." in text
    assert "Error budget" in text


def test_a_broken_tolerance_is_warned_of_before_any_chart(tmp_path):
    spec = case("cdo4-textbook")
    result = qcompile.estimate(spec, measure="senior", machine={"max_qubits": 1})
    text = written(result, tmp_path).text
    assert text.index("the pins break the tolerance") < text.index("Loss distribution")
    assert "beyond the tolerance" in text
    assert "Pinned in the spec: factor qubits" in text


@pytest.mark.slow
def test_a_device_s_routed_counts_and_its_limit_are_shown(report, tmp_path):
    result = report("infeasible")[0]
    routed = DeviceCounts(4321, 99, {"cz": 4321}, 3e-3, 0.5)
    device = DeviceCost("toy", iterate=routed, greatest_useful_power=1)
    measures = tuple(replace(each, device=device) for each in result.measures)
    text = written(replace(result, measures=measures), tmp_path).text
    assert "device toy two-qubit gates in Q 4,321 depth of Q 99 duration of Q 3 ms" in text
    assert "The totals assume no noise. On toy, the greatest useful power of Q is 1" in text


def test_a_dry_run_says_that_nothing_was_run_and_lists_its_circuits(report, tmp_path):
    circuit = DeviceCircuit(name="var", qubits=(3, 4), two_qubit_gates=7, shots=9, device_time_s=2)
    spend = {"jobs": 1, "shots": 9, "device_time_s": 2, "expected_half_widths": {}}
    use = DeviceUse(dry_run=True, circuits=(circuit,), **spend)
    result = replace(report("run")[0], measures=(), device=use)
    page = written(result, tmp_path)
    assert page.within("h1")[0].startswith("Nothing was run")
    for each in (page, Page(result._repr_html_())):
        assert each.rows[1] == ["var", "2", "7", "9", "2 s"]
        assert "Still to run on emulator: 9 shots in 1 job" in each.text


def test_the_command_writes_a_page_and_refuses_a_missing_folder(tmp_path):
    spec = saved(tmp_path / "spec.json", spec_of(TAIL | {"threshold": 9}))
    command = ("run", spec, "--backend", "emulator", "--html")
    assert qcompile_command(*command, tmp_path / "page.html").code == 0
    assert (tmp_path / "page.html").read_text(encoding="utf-8").startswith("<!doctype html>")
    refused = qcompile_command(*command, tmp_path / "none" / "page.html")
    assert refused.code == 2
    assert "cannot be written" in refused.err


def charts_of(problem):
    return [loss_chart(each) for each in pictures_of(Planner(problem).plans())[0]]


def test_the_bars_are_the_chances_of_each_loss_and_var_is_marked():
    problem = load(spec_of({"name": "v", "type": "var", "level": 0.9}))
    (chart,) = charts_of(problem)
    assert [(bar.left + bar.right) / 2 for bar in chart.bars] == pytest.approx([0, 1, 2, 3])
    assert [bar.height for bar in chart.bars] == pytest.approx(PAIR_LAW)
    assert [(mark.label, mark.start) for mark in chart.marks] == [("90% VaR 2", 2)]


def test_a_spread_is_marked_on_the_loss_at_its_maturity():
    spread = {"name": "s", "type": "tranche_spread", "attach": 0, "detach": 1, "maturity": 3}
    problem = load(spec_of(spread))
    (chart,) = charts_of(problem)
    assert chart.bars[0].height == pytest.approx(PAIR_LAW[0] ** 3)


def test_bins_hold_whole_lattice_points_of_a_binomial():
    counts = np.arange(1001)
    law = LossLaw(2.5 * counts, binom.pmf(counts, 1000, 0.3))
    chart = loss_chart(
        histogram(law, Planner(load(spec_of({"type": "var", "level": 0.999}))).plans(), 1.0)
    )
    width = round((chart.bars[1].left - chart.bars[0].left) / 2.5)
    for bar in chart.bars:
        first = width * int((bar.left + bar.right) / 2 / 2.5 / width)
        assert bar.height == pytest.approx(
            law.probabilities[first : first + width].sum(), abs=1e-12
        )
    assert sum(bar.height for bar in chart.bars) > 0.999
