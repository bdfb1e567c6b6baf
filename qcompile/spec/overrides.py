"""Changing a spec by dotted paths, as `--set` does."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from qcompile import limits
from qcompile.errors import InputError
from qcompile.parsing.document import Document, Key, parse_yaml
from qcompile.parsing.faults import listed, printable, quoted
from qcompile.spec.keys import Tape, is_tape_settings
from qcompile.spec.side_files import SIDE_FILES

_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,17})")
_REAL = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_TEXT_KEYS = ("name", "rating", "sector", "borrower", "by", "curves_by", "sheet", "file", "trained")
_BY_YEARS = (("spreads_bp",), ("pd",), ("spread_bp",))


class ObligorList(list[Any]):
    """A list of obligors that an override has put under `file`, where tapes go."""


def parse_overrides(settings: Iterable[str]) -> dict[str, Any]:
    """Turn `KEY=VALUE` texts into a mapping for `load`. Each value is read as YAML.

    >>> parse_overrides(["accuracy.relative=1e-3", "measures.var.level=99.9%", "circuit=null"])
    {'accuracy.relative': 0.001, 'measures.var.level': '99.9%', 'circuit': None}
    """
    overrides: dict[str, Any] = {}
    for setting in settings:
        key, _, text = (part.strip() for part in setting.partition("="))
        if not key or not text:
            raise InputError(
                f"--set {printable(setting)}: write KEY=VALUE, as in accuracy.relative=0.5%. "
                "The value null removes a key."
            )
        value, _ = parse_yaml(text, f"--set {printable(key)}")
        overrides.pop(key, None)
        overrides[key] = _typed(value, key.rpartition(".")[2])
    return overrides


def _typed(value: Any, key: str, depth: int = 0) -> Any:
    if depth > limits.NESTING:
        raise InputError(f"--set: nesting is deeper than the limit of {limits.NESTING}.")
    if isinstance(value, dict):
        return {word: _typed(item, word, depth + 1) for word, item in value.items()}
    if isinstance(value, list):
        return [_typed(item, key, depth + 1) for item in value]
    if value is None or key in _TEXT_KEYS:
        return value
    if _REAL.fullmatch(value):
        return int(value) if _INTEGER.fullmatch(value) else float(value)
    return {"true": True, "false": False}.get(value.lower(), value)


def overridden(document: Document, overrides: Mapping[str, Any]) -> Document:
    """A copy of `document` with each dotted path set, or removed where the value is None."""
    data, changed = document.data, list(document.overridden)
    for dotted, value in overrides.items():
        place = f"{document.name}, {printable(str(dotted), 120)} (overridden)"
        words = str(dotted).split(".")
        if not all(words):
            raise InputError(f"{place}: write a dotted path, such as accuracy.relative.")
        if len(words) > limits.NESTING:
            raise InputError(f"{place}: nesting is deeper than the limit of {limits.NESTING}.")
        try:
            data, key = _set(data, (), words, value)
        except LookupError as error:
            raise InputError(f"{place}: {error.args[0]}") from None
        changed.append(key)
    return replace(document, data=data, overridden=tuple(changed))


def _set(node: Any, key: Key, words: list[str], value: Any) -> tuple[Any, Key]:
    """`node` with the value set, copying only what lies on the path, and the path's own key."""
    if not words:
        return value, key
    node = _opened(node, key, words)
    step, rest = _step(node, key, words)
    absent = isinstance(node, dict) and step not in node
    if value is None and (absent or not rest):
        if not absent:
            del node[step]
        return node, (*key, step, *rest)
    node[step], changed = _set(None if absent else node[step], (*key, step), rest, value)
    return node, changed


def _opened(node: Any, key: Key, words: list[str]) -> Any:
    """A copy of `node` as a list or mapping, with the short forms of the spec written out."""
    bare_tape = key == ("portfolio",) and node is not None and not is_tape_settings(node)
    if bare_tape and (words[0] in Tape.model_fields or not isinstance(node, list | tuple)):
        return {"file": ObligorList(node) if isinstance(node, list | tuple) else node}
    if key in SIDE_FILES and isinstance(node, str | os.PathLike) and words[0] in Tape.model_fields:
        return {"file": node}
    if key == ("model", "copula") and isinstance(node, str):
        return {"type": node}
    if node is None or isinstance(node, Mapping):
        return dict(node or {})
    if isinstance(node, list | tuple):
        return ObligorList(node) if isinstance(node, ObligorList) else list(node)
    raise LookupError(f"{'.'.join(map(str, key))} is {quoted(node)}, which has no keys.")


def _step(node: Any, key: Key, words: list[str]) -> tuple[Any, list[str]]:
    """The next key or index, and the words left. A name may itself hold dots."""
    if isinstance(node, dict):
        names = {str(name): name for name in node}
    else:
        if words[0].isdecimal() and len(words[0]) < 10 and int(words[0]) < len(node):
            return int(words[0]), words[1:]
        names = _entry_names(node)
    for length in range(len(words), 0, -1):
        if (name := ".".join(words[:length])) in names:
            if names[name] is None:
                raise LookupError(f"several entries are called {quoted(name)}. Use a position.")
            return names[name], words[length:]
    if isinstance(node, dict):
        return (".".join(words), []) if key[-1:] in _BY_YEARS else (words[0], words[1:])
    by_name = f", or a name: {listed(names)}" if names else ""
    raise LookupError(
        f"the list has no entry {quoted(words[0])}. "
        f"Give a position from 0 to {len(node) - 1}{by_name}."
    )


def _entry_names(entries: list[Any]) -> dict[str, Any]:
    """The position of each named entry, or None for a name that several share."""
    names: dict[str, int | None] = {}
    for index, entry in enumerate(entries):
        name = entry.get("name", entry.get("type")) if isinstance(entry, Mapping) else None
        if isinstance(name, str | int | float):
            names[str(name)] = None if str(name) in names else index
    return names
