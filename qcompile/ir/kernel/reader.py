"""A kernel from its text. `docs/kernels.md` gives the grammar."""

import hashlib
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, cast

from qcompile import limits
from qcompile.ir.charges import ERROR_KINDS, Error
from qcompile.ir.kernel.file import FORMAT, OPERATIONS, VERSION, KernelFile
from qcompile.ir.kernel.kernel import NAME, BadPart, Kernel, Scope
from qcompile.ir.kernel.operand import NOTHING, Operand, Register, RegisterType
from qcompile.ir.kernel.operation import Operation
from qcompile.ir.kernel.statement import (
    Malformed,
    Row,
    Statement,
    real_number,
    shown,
    whole_number,
)
from qcompile.spelling import hint

_CODE = re.compile(r'(?:[^#"]++|"(?:[^"\\]++|\\.)*+"?)*+')
"""A line up to its comment."""
_DEFINITION = re.compile(r"([^:]*+):([^=]*+)=\s*+(\w++)\s*+\(([^()]*+)\)(.*)")
_TYPE = re.compile(r"(uint|bit|onehot)\s*+(?:\[\s*+([0-9]{1,9})\s*+\])?")
_PART = re.compile(r"(\w++)\s*+(?:\[\s*+([0-9]{0,9})\s*+(:?)\s*+([0-9]{0,9})\s*+\])?")
_RUN = re.compile(r"([1-9][0-9]{0,8})x(.+)")
_EXAMPLE = "loss: uint[3] = weighted_sum(defaults)"
_FIRST_STAGE = "main"
"""Holds the operations that come before any `stage` line."""
_RESERVED_STAGES = ("setup", "reflections")
"""Costs are reported under these names too."""


def read_kernel(text: str) -> KernelFile:
    """Return what a kernel file holds, checked, or raise `Malformed` with the line at fault."""
    reader, digest = _Reader(), hashlib.sha256()
    try:
        for number, line in enumerate(text.split("\n"), 1):
            if code := _CODE.match(line)[0].strip():  # type: ignore[index]
                reader.take(code, number)
                digest.update(f"{' '.join(code.split())} ".encode())
        return replace(reader.finished(), digest=digest.hexdigest())
    except BadPart as fault:
        raise Malformed(str(fault), reader.lines[fault.part]) from None
    except Malformed as fault:
        raise Malformed(str(fault), fault.line or reader.line) from None


@dataclass
class _OpenScope:
    line: int
    compute: list[Operation | Scope] = field(default_factory=list)
    use: list[Operation | Scope] | None = None


class _Reader:
    def __init__(self) -> None:
        self.line = 1
        self.lines: dict[Operation | Operand, int] = {}
        self._has_version = False
        self._settings: dict[str, Any] = {}
        self._errors: list[Error] = []
        self._labels: dict[str, Operand] = {}
        self._stages: dict[str, list[Operation | Scope]] = {}
        self._scopes: list[_OpenScope] = []
        self._registers: dict[str, Register] = {}
        self._open: tuple[type[Operation], Statement, int] | None = None
        self._bits = self._numbers = 0
        self._keywords: dict[str, Callable[[str], None]] = {
            "name": self._name,
            "tolerance": self._tolerance,
            "confidence": self._confidence,
            "error": self._error,
            "offset": lambda text: self._set("offset", real_number(text)),
            "scale": self._scale,
            "stage": self._stage,
            "scope": self._scope,
            "use": self._use,
            "end": self._end,
            "objective": lambda text: self._set("objective", self._placed(text)),
            "label": self._label,
        }

    def take(self, code: str, line: int) -> None:
        word, rest = [*code.split(maxsplit=1), ""][:2]
        is_definition = word.endswith(":") or rest.startswith(":") or ":" in word
        if is_definition or word in self._keywords:
            self._close()
        self.line = line
        if not self._has_version:
            self._version(word, rest)
        elif is_definition or ("=" in code and word not in self._keywords):
            self._define(code)
        elif word in self._keywords:
            self._keywords[word](rest)
        else:
            self._row(word, rest.split())

    def finished(self) -> KernelFile:
        self._close()
        if not self._has_version:
            raise Malformed(f"the file is empty. A kernel begins with: {FORMAT} {VERSION}")
        if self._scopes:
            raise Malformed("this scope has no `end`.", self._scopes[-1].line)
        settings = self._settings
        if "objective" not in settings:
            raise Malformed("the kernel ends with no objective. Add a line such as: objective good")
        own = {
            key: settings.pop(key) for key in ("objective", "scale", "offset") if key in settings
        }
        stages = {name: tuple(body) for name, body in self._stages.items()}
        kernel = Kernel(stages, labels=self._labels, **own)
        kernel.check()
        lines = {each.result.name: self.lines[each] for each in kernel.operations}
        return KernelFile(kernel, errors=tuple(self._errors), lines=lines, **settings)

    def _version(self, word: str, rest: str) -> None:
        if word != FORMAT or not rest:
            raise Malformed(f"this is not a kernel, whose first line is: {FORMAT} {VERSION}")
        if (version := whole_number(rest)) != VERSION:
            raise Malformed(
                f"this kernel is version {version}, but this qcompile reads version {VERSION}."
                + " Install a newer qcompile." * (version > VERSION)
            )
        self._has_version = True

    def _set(self, key: str, value: Any) -> None:
        if key in self._settings:
            what = f"{key} tolerance" if key in ("relative", "absolute") else key
            raise Malformed(f"the {what} is given twice. Keep one.")
        self._settings[key] = value

    def _name(self, text: str) -> None:
        try:
            name = json.loads(text) if text.startswith('"') else text
        except ValueError:
            name = ""
        if not name or len(name) > 200:
            raise Malformed("a name is up to 200 characters, in double quotes if it holds a #.")
        self._set("name", name)

    def _tolerance(self, text: str) -> None:
        size, least = _fraction(text), limits.RELATIVE_TOLERANCE
        if not (least <= size < 1 if text.endswith("%") else size > 0):
            raise Malformed(
                f"a tolerance is an amount above 0, or from {100 * least:g}% to below 100%."
            )
        self._set("relative" if text.endswith("%") else "absolute", size)

    def _confidence(self, text: str) -> None:
        if not 0 < (confidence := _fraction(text)) <= limits.CONFIDENCE:
            raise Malformed(
                f"a confidence is above 0 and at most {limits.CONFIDENCE}, such as 95%."
            )
        self._set("confidence", confidence)

    def _error(self, text: str) -> None:
        source, size, kind = words if len(words := text.split()) == 3 else ("", "0", "")
        if kind not in ERROR_KINDS or not NAME.fullmatch(source) or real_number(size) < 0:
            raise Malformed(
                f"an error has a source, a size of 0 or more, and one of {', '.join(ERROR_KINDS)}."
            )
        self._errors.append(Error(source, real_number(size), kind))

    def _scale(self, text: str) -> None:
        if not (scale := real_number(text)):
            raise Malformed("the scale cannot be 0.")
        self._set("scale", scale)

    def _label(self, text: str) -> None:
        label, operand = [*text.split(maxsplit=1), "", ""][:2]
        if label in self._labels:
            raise Malformed(f"the label {shown(label)} is given twice. Keep one.")
        self._labels[label] = self._placed(operand)

    def _stage(self, name: str) -> None:
        if self._scopes:
            raise Malformed(
                f"a stage cannot begin inside the scope of line {self._scopes[-1].line}."
            )
        if not NAME.fullmatch(name) or name in (*self._stages, *_RESERVED_STAGES):
            raise Malformed(
                f"a stage needs a name of its own, other than {' and '.join(_RESERVED_STAGES)}."
            )
        self._count(len(self._stages) + 1, limits.KERNEL_STAGES, "stages")
        self._stages[name] = []

    def _scope(self, rest: str) -> None:
        if rest:
            raise Malformed("`scope` stands on a line by itself.")
        self._count(len(self._scopes) + 1, limits.NESTING, "scopes inside one another")
        self._scopes.append(_OpenScope(self.line))

    def _use(self, rest: str) -> None:
        if rest or not self._scopes or self._scopes[-1].use is not None:
            raise Malformed("`use` stands by itself, once between a `scope` and its `end`.")
        self._scopes[-1].use = []

    def _end(self, rest: str) -> None:
        if rest or not self._scopes or not self._scopes[-1].use:
            raise Malformed("`end` stands by itself, after a `scope`, a `use` and an operation.")
        scope = self._scopes.pop()
        self._body.append(Scope(tuple(scope.compute), tuple(scope.use or ())))

    @property
    def _body(self) -> list[Operation | Scope]:
        if self._scopes:
            scope = self._scopes[-1]
            return scope.compute if scope.use is None else scope.use
        return self._stages.setdefault(next(reversed(self._stages), _FIRST_STAGE), [])

    def _define(self, code: str) -> None:
        found = _DEFINITION.fullmatch(code)
        if not found or not NAME.fullmatch(found[1].strip()):
            raise Malformed(f"{shown(code)} is not an operation, such as: {_EXAMPLE}")
        name, kind, word, arguments, rest = (each.strip() for each in found.groups())
        if word not in OPERATIONS:
            raise Malformed(
                f"there is no operation {shown(word)}.{hint(word, OPERATIONS)} "
                f"They are {', '.join(OPERATIONS)}."
            )
        if name in self._registers:
            first = next(n for x, n in self.lines.items() if _defines(x, name))
            raise Malformed(f"{name} is defined twice: here and on line {first}.")
        pairs = [
            each.partition("=") for each in re.sub(r" ?= ?", "=", " ".join(rest.split())).split()
        ]
        options = {key: value for key, _, value in pairs}
        if len(options) < len(pairs):
            raise Malformed("an option is given twice. Keep one.")
        self._count(len(self._registers) + 1, limits.KERNEL_OPERATIONS, "operations")
        listed = [each.strip() for each in arguments.split(",")] if arguments else []
        statement = Statement(self._register(name, kind), listed, options, [], self._operand)
        self._open = OPERATIONS[word], statement, self.line

    def _register(self, name: str, kind: str) -> Register:
        found = _TYPE.fullmatch(kind)
        if not found or (found[1] != "bit" and not found[2]):
            raise Malformed(f"{shown(kind)} is not a type, such as uint[4], bit[100] or bit.")
        register = Register(name, cast(RegisterType, found[1]), int(found[2] or 1))
        self._bits += register.width
        self._count(self._bits, limits.KERNEL_BITS, "bits")
        return register

    def _row(self, word: str, items: list[str]) -> None:
        """A line that begins with a number carries on the row before it."""
        is_new = word[0].isalpha()
        if self._open is None or not (is_new or self._open[1].rows):
            meant = hint(word, self._keywords)
            raise Malformed(f"{shown(word)} is no keyword, and no row of an operation.{meant}")
        if is_new:
            self._open[1].rows.append(Row(word, [], [], self.line))
        row = self._open[1].rows[-1]
        for item in items if is_new else (word, *items):
            run = _RUN.fullmatch(item) if "x" in item else None
            row.items.append(run[2] if run else item)
            row.counts.append(int(run[1]) if run else 1)
            self._numbers += row.counts[-1]
            if not is_new:
                real_number(row.items[-1])
        self._count(self._numbers, limits.KERNEL_NUMBERS, "numbers")

    def _close(self) -> None:
        """Make the operation whose rows have all been read."""
        if self._open is None:
            return
        (kind, statement, line), self._open = self._open, None
        try:
            operation = kind.parse(statement)
        except Malformed as fault:
            raise Malformed(f"{statement.result.name}: {fault}", fault.line or line) from None
        self.lines[operation] = line
        self._registers[operation.result.name] = operation.result
        self._body.append(operation)

    def _placed(self, text: str) -> Operand:
        operand = Operand.joined(self._operand(text))
        self.lines[operand] = self.line
        return operand

    def _operand(self, text: str) -> Operand:
        return NOTHING if text == "-" else Operand.joined(*map(self._part, text.split("++")))

    def _part(self, text: str) -> Operand:
        found = _PART.fullmatch(text.strip())
        if not found or (found[2] is not None and not found[3] and (found[4] or not found[2])):
            raise Malformed(
                f"{shown(text.strip())} does not name bits, as do z, z[0], z[0:2] and z ++ x."
            )
        name, low, colon, high = found.groups()
        if name not in self._registers:
            raise Malformed(f"{shown(name)} is not defined above.{hint(name, self._registers)}")
        whole = Operand.of(self._registers[name])
        start = int(low or 0)
        stop = len(whole) if low is None or (colon and not high) else int(high or start + 1)
        if not start <= stop <= len(whole):
            raise Malformed(f"{text.strip()} is beyond the {len(whole):,} bits of {name}.")
        self._numbers += stop - start
        self._count(self._numbers, limits.KERNEL_NUMBERS, "numbers and bits that are read")
        return whole if low is None else Operand.between(whole.registers[0], start, stop)

    @staticmethod
    def _count(found: int, limit: int, what: str) -> None:
        if found > limit:
            raise Malformed(f"the kernel has too many {what}; the limit is {limit:,}.")


def _defines(part: Operation | Operand, name: str) -> bool:
    return isinstance(part, Operation) and part.result.name == name


def _fraction(text: str) -> float:
    return real_number(text[:-1]) / 100 if text.endswith("%") else real_number(text)
