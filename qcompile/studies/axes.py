"""What a sweep varies: the keys, their values and the labels of those, checked before any work."""

import json
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qcompile import limits, machines
from qcompile.api.inputs import AIMS, CAPS, checked_cap, checked_seed, one_of, within
from qcompile.api.outputs import machine_files
from qcompile.errors import InputError
from qcompile.parsing.faults import printable, quoted, suggest
from qcompile.parsing.values import Number, whole
from qcompile.spec import keys, parse_overrides
from qcompile.studies.columns import BOOK_KEYS, OPTION_KEYS, is_spec_key
from qcompile.studies.table import cell

_MULTIPLIER = Number("a multiplier of 0 or more", 0, fraction=True)
_OBLIGORS = whole("a number of obligors", 1, limits.OBLIGORS)
_OPTIONS = {
    "estimate": ("target", "optimize", "machine", "max_qubits", "max_gates", "seed"),
    "run": ("target", "backend", "max_qubits", "max_gates", "seed"),
    "reference": ("method", "paths", "seed"),
}


class Choice(NamedTuple):
    """One value of a key, what the table shows for it, and the files that it was read from."""

    label: str
    value: Any
    files: tuple[str, ...] = ()


def parse_vary(settings: Iterable[str]) -> dict[str, list[Any]]:
    """Turn `KEY=1,2,4` texts into a mapping for `sweep`. The values are read as a YAML list.

    >>> parse_vary(["obligors=4,8", "model.copula=gaussian,{type: double_t, dof: 5}"])
    {'obligors': [4, 8], 'model.copula': ['gaussian', {'type': 'double_t', 'dof': 5}]}
    """
    vary: dict[str, list[Any]] = {}
    for setting in settings:
        key, _, text = (part.strip() for part in setting.partition("="))
        if not key or not text:
            raise InputError(
                f"--vary {printable(setting)}: write KEY=VALUES, as in obligors=4,8,16."
            )
        if key in vary:
            raise InputError(f"--vary {printable(key)}: is given twice.\nList its values once.")
        try:
            vary |= parse_overrides([f"{key}=[{text}]"])
        except InputError as error:
            raise InputError(str(error).replace("--set", "--vary", 1)) from None
    return vary


def axes_of(
    vary: Mapping[str, Iterable[Any]], command: str, options: Mapping[str, Any]
) -> dict[str, list[Choice]]:
    """The distinct values of each key. An option that is given is a key with one value."""
    one_of("--command", command, _OPTIONS)
    fixed = {key: [value] for key, value in options.items() if value is not None}
    listed = {key: _listed(key, values) for key, values in (fixed | dict(vary)).items()}
    if math.prod(map(len, listed.values())) > limits.SWEEP_POINTS:
        raise _too_many()
    axes = {}
    for key in (*vary, *(key for key in fixed if key not in vary)):
        _check_key(key, command)
        choices = [_choice(key, value, place) for place, value in enumerate(listed[key])]
        if key == "machine":
            choices = _with_short_names(choices)
        axes[key] = list({choice.label: choice for choice in choices}.values())
    return axes


def _too_many() -> InputError:
    return InputError(
        f"--vary: there are more points than the limit of {limits.SWEEP_POINTS:,}.\n"
        "Give fewer values, or split the sweep."
    )


def _listed(key: str, values: Iterable[Any]) -> list[Any]:
    is_list = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping)
    items = list(islice(values, limits.SWEEP_POINTS + 1)) if is_list else []
    if not items:
        raise InputError(f"--vary {printable(str(key))}: give a list of one value or more.")
    return [item.item() if isinstance(item, np.generic) else item for item in items]


def _check_key(key: str, command: str) -> None:
    if key in OPTION_KEYS and key not in _OPTIONS[command]:
        takers = " or ".join(name for name, options in _OPTIONS.items() if key in options)
        raise InputError(f"{key}: does not apply to {command}.\nAdd --command {takers}.")
    if key not in (*BOOK_KEYS, *OPTION_KEYS) and not is_spec_key(str(key)):
        pins = (f"circuit.{pin}" for pin in keys.Circuit.model_fields)
        known = (*BOOK_KEYS, *_OPTIONS[command], *keys.Spec.model_fields, *pins)
        offer = suggest(key, known, "A key is a dotted path into the spec, or one of")
        raise InputError(f"--vary {printable(str(key))}: unknown key. {offer}")


def label_of_value(value: Any, place: int = 0) -> str:
    """A value as the table shows it. One with no short form, such as a frame, goes by its place."""
    if isinstance(value, str | os.PathLike):
        return cell(os.fsdecode(value))
    try:
        return cell(json.dumps(value, ensure_ascii=False))
    except (TypeError, ValueError):
        return f"{type(value).__name__} {place + 1}"


def _choice(key: str, value: Any, place: int) -> Choice:
    if key in BOOK_KEYS:
        try:
            value = int(_OBLIGORS.parse(value)) if key == "obligors" else _MULTIPLIER.parse(value)
        except ValueError as error:
            raise InputError(f"--vary {key}: {error}") from None
    if key in CAPS:
        value = checked_cap(key, value)
    label = label_of_value(value, place)
    files = machine_files(value) if key == "machine" else ()
    return Choice(label, _option(key, value) if key in OPTION_KEYS else value, files)


def _option(key: str, value: Any) -> Any:
    if key in CAPS:
        return value
    if key == "seed":
        return checked_seed(value)
    if key == "paths":
        return within("--paths", value, 2, limits.SHOTS)
    if key == "machine":
        return machine_keys(value if isinstance(value, Mapping | Path) else str(value))
    if key == "backend":
        return _backend(str(value))
    if key == "method":
        from qcompile.api.reference import METHODS

        return one_of("--method", str(value), METHODS)
    choices = AIMS if key == "target" else dict.fromkeys(sum(AIMS.values(), ()))
    return one_of(f"--{key}", str(value), choices)


def _backend(name: str) -> str:
    if name.lower().startswith("ibm_"):
        raise InputError(
            f"--backend: a sweep does not run on {quoted(name)}, as each point would spend time on "
            "a real device.\nUse aer, emulator or a fake_ device, or `qcompile run` for one point."
        )
    if name.startswith("fake_"):
        return name
    return one_of("--backend", name, ("aer", "emulator", "fake_NAME"))


def machine_keys(machine: str | Path | Mapping[str, Any]) -> dict[str, Any]:
    """A machine as the keys of a machine file, which can be hashed and sent to a worker."""
    given = asdict(machines.machine_of(machine))
    return {key: value for key, value in given.items() if key != "name" and value is not None}


def _with_short_names(choices: list[Choice]) -> list[Choice]:
    """Machine files go by their names alone, unless only their folders tell them apart."""
    short = [choice._replace(label=Path(choice.label).name) for choice in choices]
    is_clear = len({each.label for each in short}) == len({each.label for each in choices})
    return short if is_clear else choices
