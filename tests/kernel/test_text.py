"""A kernel's text is read as written, or refused with its line and the cause."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qcompile.ir.kernel.evaluator import enumerated_amplitude
from qcompile.ir.kernel.reader import read_kernel
from qcompile.ir.kernel.statement import Malformed
from qcompile.lowering.layout import LoweringOptions
from qcompile.lowering.lower import lower
from tests.kernel.programs import random_kernel, text_of

SOUND = """qcompile.kernel 1
name pair
tolerance 0.01
z: uint[1] = sample()
  p 0.75 0.25
x: bit[2] = bernoulli(z)
  p 0.1 0.5
  p 0.2 0.6
loss: uint[2] = weighted_sum(x)
  weights 1 2
good: bit = compare(loss > 2)
objective good
"""
BOTH_DEFAULT = 0.75 * 0.1 * 0.2 + 0.25 * 0.5 * 0.6

FAULTS = [
    ("qcompile.kernel 1", "OPENQASM 3.0;", 1, "not a kernel"),
    ("qcompile.kernel 1", "qcompile.kernel 2", 1, "version 2.*newer qcompile"),
    ("name pair", "nmae pair", 2, "Did you mean 'name'"),
    ("name pair", "scale nan", 2, "not a finite number"),
    ("name pair", "scale 0", 2, "cannot be 0"),
    ("name pair", "confidence 95", 2, "such as 95%"),
    ("name pair", "error factor 0.1 guessed", 2, "measured, bounded, estimated"),
    ("name pair", "tolerance 0.02", 3, "given twice"),
    ("name pair", "stage setup", 2, "a name of its own"),
    ("name pair", "scope", 2, "no `end`"),
    ("name pair", "use", 2, "between a `scope`"),
    ("tolerance 0.01", "tolerance -1", 3, "above 0"),
    ("uint[1] = sample", "int[1] = sample", 4, "not a type"),
    ("uint[1] = sample", "bit[1] = sample", 4, "sample gives a uint"),
    ("z: uint[1] =", "z =", 4, "not an operation"),
    ("sample()", "smaple()", 4, "Did you mean 'sample'"),
    ("sample()", "sample() bits=3", 4, "no option 'bits'"),
    ("sample()", "sample() angle_bits=99", 4, "from 1 to 48"),
    ("sample()", "sample(x)", 4, "'x' is not defined above"),
    ("uint[1] = sample", "uint[40] = sample", 4, "2\\^40 entries; the limit"),
    ("p 0.75 0.25", "p 0.75 0.35", 5, "sum to 1.1"),
    ("p 0.75 0.25", "p 0.75, 0.25", 5, "Put spaces between numbers"),
    ("p 0.75 0.25", "p 0.75 0.2 0.05", 5, "3 numbers, and needs 2"),
    ("p 0.75 0.25", "p 999999999x0", 5, "too many numbers"),
    ("bit[2] = bern", "bit[3] = bern", 6, "2 rows of p, and needs 3"),
    ("bit[2] = bern", "bit[999999999] = bern", 6, "too many bits"),
    ("x: bit[2]", "z: bit[2]", 6, "defined twice: here and on line 4"),
    ("bernoulli(z)", "bernoulli(z[3])", 6, "beyond the 1 bits of z"),
    ("bernoulli(z)", "bernoulli(z, z)", 7, "join the registers with \\+\\+"),
    ("p 0.2 0.6", "p 20 60", 8, "20 is not a probability"),
    ("p 0.2 0.6", "p 0.2 0.6\n  members 2 1", 6, "3 members, not 2"),
    ("uint[2] = weighted", "uint[1] = weighted", 9, "needs uint\\[2\\]"),
    ("weighted_sum(x)", "weighted_sum(x[0] ++ x[0])", 9, "read twice"),
    ("weighted_sum(x)", "weighted_sum(x[0], x[1])", 9, "join them with \\+\\+"),
    ("weighted_sum(x)", "weighted_sum(x) adder=fast", 9, "carry_save or ripple"),
    ("weights 1 2", "weights 1 -2", 9, "a weight of 1 or more"),
    ("weights 1 2", "weights 1 2.5", 10, "not a whole number"),
    ("weights 1 2", "wieghts 1 2", 10, "Did you mean 'weights'"),
    ("loss > 2", "x > 2", 11, "an array of bits is not a number"),
    ("loss > 2", "loss == 2", 11, "then >, >=, < or <="),
    ("compare(loss > 2)", "and(x[0], x[0])", 11, "share a bit"),
    ("compare(loss > 2)", "trained()\n  cx 0 1", 12, "from 0 to 0"),
    ("objective good", "objective god", 12, "Did you mean 'good'"),
    ("objective good", "objective good[0:0]", 12, "no bit"),
    ("objective good", "# no objective", 11, "no objective"),
    ("objective good", "objective good\nlabel qubits x", 13, "one of obligors"),
    ("good: bit = compare(loss > 2)", "scope\nr: uint[1] = uniform()\nuse\ngood: bit = not(r)\nend",
     12, "a draw cannot be undone"),
    ("good: bit = compare(loss > 2)", "scope\ngood: bit = not(z)\nuse\nw: bit = not(good)\nend",
     16, "undone at the end of its scope"),
]  # fmt: skip


def amplitude(text):
    return enumerated_amplitude(read_kernel(text).kernel)


def test_a_kernel_written_by_hand_has_its_closed_form():
    assert amplitude(SOUND) == pytest.approx(BOTH_DEFAULT)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "  # a remark: x = 1\n\n"),
        ("  ", "\t"),
        ("  ", ""),
        ("x: bit[2] = bernoulli(z)", "x :bit [ 2 ]=bernoulli ( z[ 0 : ] )"),
        ("p 0.75 0.25", "p 7.5e-1\n.25"),
        ("loss > 2", "loss>=3"),
        (
            "loss: uint[2] = weighted_sum(x)\n  weights 1 2",
            "loss: uint[2] = lookup(x)\nentries 3x0 3",
        ),
        ("objective good", "objective x"),
        ("p 0.1 0.5", "angle 0.3217505543966422 0.7853981633974483"),
    ],
)
def test_other_spellings_mean_the_same(old, new):
    assert amplitude(SOUND.replace(old, new)) == pytest.approx(BOTH_DEFAULT)


@pytest.mark.parametrize(("old", "new", "line", "cause"), FAULTS, ids=[each[3] for each in FAULTS])
def test_a_fault_is_refused_with_its_line_and_cause(old, new, line, cause):
    assert old in SOUND
    with pytest.raises(Malformed, match=cause) as refusal:
        read_kernel(SOUND.replace(old, new))
    assert refusal.value.line == line


def assert_refused_or_sound(text):
    try:
        kernel = read_kernel(text).kernel
    except Malformed as fault:
        assert 1 <= fault.line <= text.count("\n") + 1 and len(str(fault)) < 600
        return
    assert text_of(read_kernel(text_of(kernel)).kernel) == text_of(kernel)
    lower(kernel, LoweringOptions()).check()


WORDS = ["", "-", "0", "1", "-1", "3", "64", "1e400", "nan", "0.5", "2x1", "x", "z", "v0", "++",
         ",", ":", "[", "]", "(", ")", "=", "#", '"', "\n", "scope", "use", "end", "p", "bit",
         "uint", "é"]  # fmt: skip


@settings(max_examples=300)
@given(
    st.integers(0, 200),
    st.lists(st.tuples(st.integers(0, 9999), st.sampled_from(WORDS)), max_size=2),
)
def test_a_kernel_with_words_changed_is_refused_with_a_line_or_is_sound(seed, edits):
    words = re.findall(r"[\w.+-]+|\s+|.", text_of(random_kernel(seed)))
    for place, word in edits:
        words[place % len(words)] = word
    assert_refused_or_sound("".join(words))


@settings(max_examples=100)
@given(st.integers(0, 200), st.integers(0, 999), st.integers(0, 999), st.booleans())
def test_a_kernel_with_a_line_moved_or_lost_is_refused_with_a_line_or_is_sound(seed, a, b, keep):
    lines = text_of(random_kernel(seed)).splitlines()
    line = lines.pop(a % len(lines))
    lines.insert(b % len(lines), line * keep)
    assert_refused_or_sound("\n".join(lines))


@settings(max_examples=100)
@given(st.text(max_size=60), st.integers(0, len(SOUND)))
def test_any_text_is_refused_with_a_line_or_is_sound(text, place):
    assert_refused_or_sound(SOUND[:place] + text + SOUND[place:])
