"""What a command is going to write, checked against what it reads before any work is done."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from qcompile.errors import InputError
from qcompile.files import Output, keep_apart
from qcompile.ir.problem import Problem
from qcompile.machines import NAMED

_announced: ContextVar[tuple[Output, ...]] = ContextVar("announced", default=())


@contextmanager
def announced(*outputs: Output) -> Iterator[None]:
    """Have the commands within also check these, which the caller will write afterwards."""
    token = _announced.set(outputs)
    try:
        yield
    finally:
        _announced.reset(token)


def machine_files(machine: object) -> tuple[str, ...]:
    """The file that a `--machine` names, unless it is a preset or a mapping."""
    is_preset = isinstance(machine, str) and machine.lower() in NAMED
    if is_preset or not machine or not isinstance(machine, str | os.PathLike):
        return ()
    return (str(Path(machine).absolute()),)


def check_outputs(problem: Problem, *outputs: Output) -> None:
    """Any command may write trained parameters, so their file is always among the outputs."""
    trained = Output("circuit.trained", problem.pins.trained)
    is_wanted = any(each.option == "--parts" and each.path for each in _announced.get())
    if is_wanted and not any(measure.option("by") for measure in problem.measures):
        raise InputError("--parts: no measure has parts.\nAdd or choose one of type contributions.")
    keep_apart(problem.files, [trained, *outputs, *_announced.get()])
