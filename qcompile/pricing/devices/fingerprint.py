"""What makes two problems the same. Journals store these hashes, so they must never change."""

import hashlib
import json
from dataclasses import MISSING, fields, is_dataclass, replace
from typing import Any

import numpy as np

from qcompile.ir.problem import Problem

_MANTISSA_BITS = 36
"""Numbers are compared to this precision, so that another platform's rounding is the same spec."""


def fingerprint(problem: Problem) -> str:
    """A hash of what a problem holds, without where it was read from."""
    return digest(_canonical(replace(problem, source="spec", tape=None)))


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _canonical(value: Any) -> Any:
    """Fields at their defaults are left out, so that a new field leaves old journals valid.

    So are those that are not compared, such as warnings.
    """
    if is_dataclass(value):
        compared = [each for each in fields(value) if each.compare]
        own = {each.name: _canonical(getattr(value, each.name)) for each in compared}
        for each in compared:
            if each.default is not MISSING and own[each.name] == _canonical(each.default):
                del own[each.name]
        return own
    if isinstance(value, tuple | list):
        return [_canonical(item) for item in value]
    if isinstance(value, np.ndarray | np.number | int | float):
        mantissas, exponents = np.frexp(np.asarray(value, dtype=float))
        rounded = np.ldexp(np.rint(mantissas * 2**_MANTISSA_BITS), exponents - _MANTISSA_BITS) + 0.0
        return hashlib.sha256(rounded.astype("<f8").tobytes()).hexdigest()
    return value
