"""Books of 125 names, executed on Aer in the Fourier form."""

import time

import pytest

import qcompile
from tests.cases import EXPECTED, case


@pytest.mark.parametrize(("name", "measure"), [("cdx", "senior"), ("family-125", "tail")])
def test_a_real_book_is_priced_to_1_percent_in_18_qubits(benchmark, name, measure):
    spec, exact = case(name), EXPECTED[name]["reference"][measure]
    start = time.process_time()
    run = benchmark.pedantic(lambda: qcompile.run(spec, measure=measure), rounds=1)
    seconds, (price,) = time.process_time() - start, run.measures
    start = time.process_time()
    qcompile.reference(spec, measure=measure)
    benchmark.extra_info |= {
        "seconds": seconds,
        "times_reference": seconds / (time.process_time() - start),
        "qubits": price.qubits,
        "iterates": price.iterates,
        "deepest_power": price.deepest_power,
        "value": price.value,
        "half_width": price.half_width,
        "exact": exact,
    }
    assert (price.reached, run.warnings) == (True, ())
    assert price.interval[0] <= exact <= price.interval[1]
    assert price.qubits <= 18
