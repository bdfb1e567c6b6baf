"""The chance of the good outcome, from paths that draw every bit as the emitted gates say."""

from random import Random

import numpy as np

from qcompile.verification.gradients import gradient_infidelity, kicked_phases
from qcompile.verification.listing import Listing
from qcompile.verification.simulation.paths import Paths
from qcompile.verification.simulation.rows import packed


def chance_of_good(circuit, size, seed=0):
    listing, rng = Listing(circuit), np.random.default_rng(seed)
    paths = Paths([0] * circuit.width, size, Random(seed))
    gradient_infidelity(listing, paths)

    def drawn(wire, amplitudes):
        return rng.random(size) < np.abs(amplitudes[1]) ** 2

    for step in listing.steps:
        if step.kind != "phased":
            paths.follow(step.done(), step.draws, drawn)
            continue
        rows = {}
        for wire in step.draws:
            signs = [paths.ones * (each == wire) for each in step.draws]
            one, zero = kicked_phases(step, step.done(), paths, signs, listing.gradient_angles)
            rows[wire] = packed(rng.random(size) < np.sin((one - zero) / 2) ** 2)
        for wire, row in rows.items():
            paths.rows[wire] = row
    return paths.all_set(circuit.objective).mean()
