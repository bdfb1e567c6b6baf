"""Reading a machine from a YAML or JSON file, or from a mapping with the same keys."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from qcompile import limits
from qcompile.errors import InputError
from qcompile.machines.model import DISTANCES, THRESHOLD, Machine
from qcompile.machines.presets import DEFAULT_MACHINE, MODELS, NAMED, PRESETS
from qcompile.parsing.document import Document, parse_yaml
from qcompile.parsing.faults import printable, quoted, suggest
from qcompile.parsing.section import Label, Section
from qcompile.parsing.text import read_bytes, to_utf8
from qcompile.parsing.validation import validated
from qcompile.parsing.values import Number, choice, whole
from qcompile.phrases import joined

_VERSION = Number("a known version: this qcompile reads version 1", 1, 1, whole=True)
_ERROR_RATE = Number(
    f"an error rate from 1e-12 to below {THRESHOLD}, the threshold at which the code stops working",
    1e-12,
    THRESHOLD,
    "[)",
    fraction=True,
)
_CYCLE_TIME = Number("a time in microseconds from 1e-6 to 1e9", 1e-6, 1e9)
_REACTION_TIME = Number("a time in microseconds from 0 to 1e9", 0, 1e9)
_BUDGET = Number("a probability from 1e-15 to below 1", 1e-15, 1, "[)", fraction=True)


class _Keys(Section):
    """A key that is left out keeps the model's own value."""

    version: Annotated[int, _VERSION] = 1
    model: Annotated[str, choice(*MODELS)] = DEFAULT_MACHINE
    error_rate: Annotated[float | None, _ERROR_RATE] = None
    cycle_time_us: Annotated[float | None, _CYCLE_TIME] = None
    reaction_time_us: Annotated[float | None, _REACTION_TIME] = None
    code_distance: Annotated[int | None, whole("a distance", DISTANCES[0], DISTANCES[-1])] = None
    max_qubits: Annotated[int | None, whole("a number of qubits", 1, 10**15)] = None
    failure_budget: Annotated[float | None, _BUDGET] = None
    logical_qubits: Annotated[int | None, whole("a number of qubits", 1, limits.MAX_QUBITS)] = None
    max_gates: Annotated[int | None, whole("a number of T gates", 1, limits.MAX_GATES)] = None
    year: Annotated[int | None, whole("a year", 1900, 2999)] = None
    source: Label | None = None


def read_machine(source: str | os.PathLike[str] | Mapping[str, Any]) -> Machine:
    """The machine that a file or a mapping describes."""
    document = Document(dict(source), "machine") if isinstance(source, Mapping) else _read(source)
    keys = validated(_Keys, document.data, document)
    given = {key: value for key, value in keys if value is not None and key != "version"}
    machine = replace(
        PRESETS[keys.model], **{"name": document.name, "code_distance": None, **given}
    )
    model = MODELS[machine.model]
    if machine.error_rate > model.max_error_rate:
        raise document.error(
            ("error_rate",),
            f"the {machine.model} model has no figures above {model.max_error_rate}. "
            "Lower the rate, or choose another model.",
        )
    if machine.code_distance not in (None, *model.distances):
        raise document.error(
            ("code_distance",),
            f"the {machine.model} model has only the distances "
            f"{joined([str(each) for each in model.distances])}. Choose one, or leave the key out.",
        )
    return machine


def _read(source: str | os.PathLike[str]) -> Document:
    path, name = Path(source), printable(str(source), 300)
    try:
        content = read_bytes(path, limits.SPEC_BYTES, "machine file")
    except InputError:
        if isinstance(source, str) and path.stem == source:
            offer = suggest(source, NAMED, "The presets are")
            raise InputError(
                f"machine: {quoted(source)} is not a preset or a machine file. {offer}"
            ) from None
        raise
    data, lines = parse_yaml(to_utf8(content, name)[0].decode(), name)
    if not isinstance(data, dict):
        raise InputError(
            f"{name}: is not a machine file. It should hold keys and values, "
            'such as "version: 1" and "error_rate: 0.001".'
        )
    return Document(data, name, path.parent, lines)
