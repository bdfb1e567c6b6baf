"""Choices between near-equal options, made so that no processor's rounding decides them."""

from collections.abc import Callable, Iterable
from typing import TypeVar

Option = TypeVar("Option")


def first_least(options: Iterable[Option], key: Callable[[Option], float], noise: float) -> Option:
    """The first option whose key is within `noise` of the least.

    >>> first_least([3e-17, 1e-17, 2.0], abs, 1e-12)
    3e-17
    """
    pairs = [(key(option), option) for option in options]
    least = min(size for size, _ in pairs)
    return next(option for size, option in pairs if size <= least + noise)


def steady(value: float) -> float:
    """A figure to rank by, without its last digits."""
    return float(f"{value:.9g}")
