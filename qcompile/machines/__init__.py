"""Logical counts in; physical qubits, runtime and the crossover with classical methods out."""

import os
from collections.abc import Mapping
from typing import Any

from qcompile.machines.crossover import Contest, Crossover, Point, Rival, crossover
from qcompile.machines.layouts import Footprint
from qcompile.machines.model import Machine
from qcompile.machines.presets import ANNOUNCED, DEFAULT_MACHINE, MODELS, NAMED, PRESETS
from qcompile.machines.projection import Projection, project
from qcompile.machines.second_opinion import SecondOpinion, second_opinion
from qcompile.machines.workload import Workload

__all__ = [
    "ANNOUNCED",
    "DEFAULT_MACHINE",
    "MODELS",
    "NAMED",
    "PRESETS",
    "Contest",
    "Crossover",
    "Footprint",
    "Machine",
    "Point",
    "Projection",
    "Rival",
    "SecondOpinion",
    "Workload",
    "crossover",
    "machine_of",
    "project",
    "second_opinion",
]


def machine_of(
    name_or_path: str | os.PathLike[str] | Mapping[str, Any] = DEFAULT_MACHINE,
) -> Machine:
    """The preset of that name, or else the machine that a file or a mapping describes.

    >>> machine_of("alcazar").code_distance
    18
    """
    if isinstance(name_or_path, str) and name_or_path.lower() in NAMED:
        return NAMED[name_or_path.lower()]
    from qcompile.machines.machine_file import read_machine  # A preset needs no YAML reader.

    return read_machine(name_or_path)
