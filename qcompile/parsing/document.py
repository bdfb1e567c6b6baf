"""A spec as plain data, with the line of each key.

YAML is built here from the parser's events, so that no tag is ever acted on and the limits hold
while it is read. Scalars stay text until a key says what they are: `name: 007` keeps its zeros.
"""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from qcompile import limits
from qcompile.errors import InputError
from qcompile.parsing.faults import printable, quoted
from qcompile.parsing.text import read_bytes, to_utf8

Key = tuple[str | int, ...]

_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAG = re.compile(r"!|tag:yaml.org,2002:(str|int|float|bool|null|map|seq)")
_FENCE = re.compile(r"^```\w*[ \t\r]*$", re.MULTILINE)
_ODD_SPACE = re.compile("[\u00a0\u2007\u202f\u3000]")


@dataclass(frozen=True)
class Document:
    """`data` with what is needed to point into it. Paths in it are relative to `folder`."""

    data: dict[str, Any]
    name: str = "spec"
    folder: Path = Path()
    lines: Mapping[Key, int] = field(default_factory=dict)
    overridden: tuple[Key, ...] = ()
    text: str = ""

    def fault(self, key: Key, message: str) -> str:
        """`message` after the file, the line and the dotted key."""
        return f"{self.place(key)}: {message}"

    def error(self, key: Key, message: str) -> InputError:
        return InputError(self.fault(key, message))

    def place(self, key: Key) -> str:
        dotted = printable(".".join(map(str, key)), 120)
        if any(key[: len(changed)] == changed for changed in self.overridden):
            return f"{self.name}, {dotted} (overridden)"
        known = (key[:length] for length in range(len(key), 0, -1))
        line = next((f"line {self.lines[part]}" for part in known if part in self.lines), "")
        return ", ".join(filter(None, (self.name, line, dotted)))

    def path(self, written: str) -> Path:
        """The file that a path in the spec names. Windows' backslashes work everywhere."""
        try:
            exact = self.folder / Path(written).expanduser()
            return (
                exact
                if exact.exists()
                else self.folder / Path(written.replace("\\", "/")).expanduser()
            )
        except (OSError, RuntimeError, ValueError):
            return self.folder / written


def read_document(path: Path) -> Document:
    """Read a YAML or JSON file that holds a mapping."""
    name = printable(str(path), 300)
    content, _ = to_utf8(read_bytes(path, limits.SPEC_BYTES, "spec"), name)
    data, lines = parse_yaml(content.decode(), name)
    if data is None:
        raise InputError(f"{name}: is empty. `qcompile init` writes a starter spec.")
    if not isinstance(data, dict):
        raise InputError(
            f"{name}: is not a mapping of keys to values. "
            "If it is a tape, `qcompile init TAPE` writes a spec for it."
        )
    return Document(data, name, path.parent, lines, text=content.decode())


def parse_yaml(text: str, name: str) -> tuple[Any, dict[Key, int]]:
    """The lists, mappings, strings and nulls of one YAML document, and the line of each."""
    text = _ODD_SPACE.sub(" ", _FENCE.sub("", text))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            builder = _Builder(YAML(typ="safe", pure=True).parse(text), name)
            return builder.document(), builder.lines
    except MarkedYAMLError as error:
        raise InputError(_syntax_fault(error, name)) from None
    except (YAMLError, ValueError, OverflowError, AssertionError) as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        cause = printable(str(error).partition("\n")[0], 100)
        raise InputError(f"{name}, line {line}: this is not YAML text: {cause}.") from None


def _syntax_fault(error: MarkedYAMLError, name: str) -> str:
    mark, opened = error.problem_mark or error.context_mark, error.context_mark
    cause = printable(str(error.problem), 200)
    if error.context and opened and opened.line != mark.line:
        cause += f" ({error.context} that starts on line {opened.line + 1})"
    hint = "Check the indentation, brackets and quotes."
    if "'\\t'" in cause:
        hint = "Indent with spaces, not tabs."
    elif "escape" in cause:
        hint = "Put a Windows path in single quotes."
    return f"{name}, line {mark.line + 1}, column {mark.column + 1}: bad YAML: {cause}. {hint}"


class _Builder:
    """Builds values from events, counting the nodes and the depth that aliases stand for."""

    def __init__(self, stream: Iterator[Any], name: str) -> None:
        self.lines: dict[Key, int] = {}
        self._stream = stream
        self._name = name
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._nodes = 0
        self._aliased_nodes = 0

    def document(self) -> Any:
        data = None
        for event in self._stream:
            if not isinstance(event, events.NodeEvent):
                continue
            value = self._value(event, ())
            if data is not None and value is not None:
                raise self._error(event, "a second YAML document starts here. Keep only one.")
            data = data if value is None else value
        return data

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._name}, line {event.start_mark.line + 1}: {message}")

    def _value(self, event: Any, key: Key) -> Any:
        if len(key) > limits.NESTING:
            raise self._error(event, f"nesting is deeper than the limit of {limits.NESTING}.")
        if isinstance(event, events.AliasEvent):
            return self._alias(event)
        if event.tag and not _PLAIN_TAG.fullmatch(str(event.tag)):
            raise self._error(event, f"the YAML tag {quoted(str(event.tag))} is not allowed.")
        first = self._nodes
        self._nodes += 1
        value: Any
        if isinstance(event, events.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else _joined(event.value)
        elif isinstance(event, events.SequenceStartEvent):
            value = self._sequence(key)
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = value, self._nodes - first
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(event, f"the alias {quoted(event.anchor)} has no anchor before it.")
        value, nodes = self._anchors[event.anchor]
        self._nodes += nodes
        self._aliased_nodes += nodes
        if self._aliased_nodes > limits.ALIAS_NODES:
            raise self._error(
                event, f"aliases expand to more than the limit of {limits.ALIAS_NODES:,} values."
            )
        return value

    def _entries(self) -> Iterator[Any]:
        while not isinstance(event := next(self._stream), events.CollectionEndEvent):
            yield event

    def _sequence(self, key: Key) -> list[Any]:
        items = []
        for index, event in enumerate(self._entries()):
            self.lines[*key, index] = event.start_mark.line + 1
            items.append(self._value(event, (*key, index)))
        return items

    def _mapping(self, key: Key) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for event in self._entries():
            word = self._value(event, (*key, "?"))
            if not isinstance(word, str):
                raise self._error(event, f"a key must be a word or a number, not {quoted(word)}.")
            if word in entries:
                first = self.lines[*key, word]
                raise self._error(
                    event, f"the key {quoted(word)} is repeated (first on line {first}). Keep one."
                )
            self.lines[*key, word] = event.start_mark.line + 1
            entries[word] = self._value(next(self._stream), (*key, word))
        return self._merged(entries, key) if "<<" in entries else entries

    def _merged(self, entries: dict[str, Any], key: Key) -> dict[str, Any]:
        """Apply YAML's merge key: the mapping's own keys win, then the earlier source."""
        sources = entries.pop("<<")
        for source in sources if isinstance(sources, list) else [sources]:
            if not isinstance(source, dict):
                line = self.lines[*key, "<<"]
                raise InputError(f"{self._name}, line {line}: only mappings can be merged by <<.")
            entries = source | entries
        return entries


def _joined(text: str) -> str:
    """Join the surrogate pairs that JSON writes for characters beyond U+FFFF."""
    if text.isascii():
        return text
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
