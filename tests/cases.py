"""The example specs and their right answers."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
CASES = ROOT / "examples" / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
EXPECTED_BOOKS = {
    ("glasserman", 1000): {"tail": 0.0112203, "far": 0.00061615},
    ("dense", 1000): {"tail": 0.0077715},
    ("global", 10_000): {"var": 47_940_000},
    ("corporate", 5000): {"var": 1_566_300_000},
}
"""For the books of `examples/make_book.py`, good to 0.1%."""


def case(name):
    """The path of a case's spec.

    The tapes of `cdx`, `gcpm` and `gcpm-sectors` are under the GPL and are not distributed. Their
    tests skip unless QCOMPILE_EXTRA_CASES names a folder that holds those specs.
    """
    for folder in (CASES, os.environ.get("QCOMPILE_EXTRA_CASES")):
        if folder and (path := Path(folder) / f"{name}.yaml").exists():
            return path
    pytest.skip(f"{name} needs a third-party tape: set QCOMPILE_EXTRA_CASES")
