"""A few dates from which a smooth function of time is interpolated to many."""

import numpy as np

from qcompile.ir.arrays import Floats

_FEW_DATES, _ANCHORS = 40, 20


def anchored(times: Floats) -> tuple[Floats, Floats]:
    """The anchors among `times`, and the [time, anchor] weights that give each time's value.

    A tranche's loss starts like a power of time, so the spline is in its square root.
    """
    if len(times) <= _FEW_DATES:
        return times, np.eye(len(times))
    from scipy.interpolate import CubicSpline

    roots = np.sqrt(times)
    places = np.interp(np.linspace(roots[0], roots[-1], _ANCHORS), roots, np.arange(len(times)))
    anchors = np.unique(np.rint(places).astype(int))
    return times[anchors], CubicSpline(roots[anchors], np.eye(len(anchors)))(roots)
