"""Breaks ties between near-equal options, so that no processor's rounding decides a choice."""

from collections.abc import Callable, Iterable
from typing import TypeVar

Option = TypeVar("Option")


def first_least(options: Iterable[Option], key: Callable[[Option], float], noise: float) -> Option:
    """Return the first option whose key is within `noise` of the least.

    >>> first_least([3e-17, 1e-17, 2.0], abs, 1e-12)
    3e-17
    """
    pairs = [(key(option), option) for option in options]
    least = min(size for size, _ in pairs)
    return next(option for size, option in pairs if size <= least + noise)


def steady(value: float) -> float:
    """Return the value to nine digits, so that rounding noise does not change a ranking."""
    return float(f"{value:.9g}")
