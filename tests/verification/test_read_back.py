import pytest

import qcompile
from qcompile.verification import read_back
from tests.cases import case


def file_check():
    (circuit,) = qcompile.verify(case("two-assets"), measure="el", paths=16).circuits
    (check,) = (each for each in circuit.checks if each.name == "file")
    assert circuit.passed == check.passed
    return check


def test_a_small_file_is_read_back_and_a_large_one_says_that_it_is_not():
    assert file_check().passed
    (wide,) = qcompile.verify(case("family-125"), paths=16).circuits
    assert "file" not in {check.name for check in wide.checks}
    assert "text of the file" in wide.unchecked[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("inv @ ", "", "other gates"),
        ("[1:2]", "[0:2]", "other gates"),
        ("ry(", "ry(1e-6 + ", "other gates"),
        ("measure objective", "measure obligors[0]", ""),
        ("] obligors;", "] phase;", "cannot read"),
        ("bit[1] result;", "bit[1] result; qubit[1] more;", "registers"),
    ],
)
def test_a_fault_of_the_writer_fails(old, new, expected, monkeypatch):
    write = read_back.lines_of
    monkeypatch.setattr(
        read_back, "lines_of", lambda *given: (line.replace(old, new) for line in write(*given))
    )
    check = file_check()
    assert not check.passed and expected in check.detail
