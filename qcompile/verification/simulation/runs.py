"""What a run of gates does to one wire, while the wires that control it hold plain bits."""

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from qcompile.verification.simulation.rows import unpacked

Amplitudes = NDArray[np.complex128]
Run = list[tuple[str, float, int]]
"""Each gate's name, its angle, and for a CX its control's row."""

EIGHTHS = {"t": 1, "s": 2, "z": 4, "sdg": 6, "tdg": 7}
_FIXED = {
    "h": np.array([[1, 1], [1, -1]]) / math.sqrt(2),
    "x": np.array([[0, 1], [1, 0]]),
    **{name: np.diag([1, cmath.exp(0.25j * math.pi * k)]) for name, k in EIGHTHS.items()},
}
ONE_QUBIT = frozenset({*_FIXED, "ry", "rz"})
_MOST_CONTROLS = 3
_CHUNK_BITS = 2**21


def _matrix(name: str, angle: float) -> Amplitudes:
    if name == "rz":
        return np.diag([cmath.exp(-0.5j * angle), cmath.exp(0.5j * angle)])
    if name == "ry":
        cos, sin = math.cos(angle / 2), math.sin(angle / 2)
        return np.array([[cos, -sin], [sin, cos]])
    return _FIXED[name]


def amplitudes_after(run: Run, start: int, size: int) -> Amplitudes:
    """[value, path] amplitudes of a wire that began as the row `start`."""
    if all(name in ("ry", "cx") for name, _, _ in run):
        return _real_amplitudes(run, start, size)
    (ones,) = unpacked([start], size)
    state, pending = np.array([~ones, ones], dtype=complex), np.eye(2, dtype=complex)
    for name, angle, control in run:
        if name == "cx":
            state, pending = pending @ state, np.eye(2, dtype=complex)
            state = np.where(unpacked([control], size), state[::-1], state)
        else:
            pending = _matrix(name, angle) @ pending
    return pending @ state


def _real_amplitudes(run: Run, start: int, size: int) -> Amplitudes:
    """X RY(a) X is RY(-a), so every flip can be moved to the end and the angles added."""
    flipped, flips, angles = start, [], []
    for name, angle, control in run:
        if name == "cx":
            flipped ^= control
        else:
            flips.append(flipped)
            angles.append(angle)
    half, chunk = np.full(size, math.fsum(angles) / 2), max(_CHUNK_BITS // size, 1)
    for at in range(0, len(angles), chunk):
        half -= np.array(angles[at : at + chunk]) @ unpacked(flips[at : at + chunk], size)
    state = np.array([np.cos(half), np.sin(half)], dtype=complex)
    return np.where(unpacked([flipped], size), state[::-1], state)


def permutation_of(run: Run, start: int, ones: int) -> list[tuple[int, bool, int]] | None:
    """Where a short Clifford+T run only flips its wire and adds phases, as an AND's gates do.

    Gives rows of paths, each with whether it is flipped and the eighths of a turn that it gains.
    """
    controls: list[int] = []
    word: list[str | int] = []
    for name, _, control in run:
        if name == "cx" and control not in controls:
            controls.append(control)
        word.append(controls.index(control) if name == "cx" else name)
    table = _table(tuple(word), len(controls)) if len(controls) <= _MOST_CONTROLS else None
    if table is None:
        return None
    cases = [ones ^ start, start]
    for control in controls:
        cases = [case & ~control for case in cases] + [case & control for case in cases]
    return [(cases[case], flips, eighths) for case, flips, eighths in table]


@lru_cache(maxsize=4096)
def _table(word: Sequence[str | int], controls: int) -> list[tuple[int, bool, int]] | None:
    """Simulates the word on every value of its wire and its controls."""
    if "ry" in word or "rz" in word:
        return None
    size = 2 << controls
    start, *rows = (sum(1 << c for c in range(size) if c >> b & 1) for b in range(controls + 1))
    run = [(each, 0.0, 0) if isinstance(each, str) else ("cx", 0.0, rows[each]) for each in word]
    amplitudes = amplitudes_after(run, start, size)
    if np.abs(amplitudes).min(axis=0).max() > 1e-12:
        return None
    flips = (np.abs(amplitudes).argmax(axis=0) != np.arange(size) % 2).tolist()
    eighths = (np.rint(np.angle(amplitudes.sum(axis=0)) * 4 / np.pi).astype(int) % 8).tolist()
    return [(c, flips[c], eighths[c]) for c in range(size) if flips[c] or eighths[c]]
