"""A kernel as text."""

import json
from collections.abc import Iterable, Iterator, Sequence

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.kernel.file import FORMAT, VERSION, KernelFile
from qcompile.ir.kernel.kernel import NAME, Body, Kernel, Scope
from qcompile.ir.kernel.operation import Operation
from qcompile.ir.kernel.reader import read_kernel
from qcompile.ir.kernel.statement import Malformed

_LINE_LENGTH = 100
_INDENT = "  "


def checked_lines(file: KernelFile, comments: Sequence[str]) -> Iterator[str]:
    """Return the lines of a kernel file, having made sure that it is not too large to read back."""
    is_small = file.kernel.width <= limits.KERNEL_BITS
    lines = list(file_lines(file, comments)) if is_small else []
    try:
        if not is_small or sum(map(len, lines)) > limits.KERNEL_BYTES:
            raise Malformed(
                f"the limits are {limits.KERNEL_BITS:,} bits and {limits.KERNEL_BYTES >> 20} MiB."
            )
        read_kernel("".join(lines))
    except Malformed as fault:
        raise InputError(
            f"--format kernel: this kernel is too large for a file: {fault}\n"
            "Loosen the accuracy, or leave more of the circuit's pins to the compiler."
        ) from None
    return iter(lines)


def file_lines(file: KernelFile, comments: Sequence[str] = ()) -> Iterator[str]:
    """Yield the lines of a kernel file, each with its line end."""
    head = [f"{FORMAT} {VERSION}", *(f"# {' '.join(each.splitlines())}" for each in comments)]
    head.append(f"name {file.name if NAME.fullmatch(file.name) else json.dumps(file.name)}")
    if file.absolute is not None:
        head.append(f"tolerance {float(file.absolute)!r}")
    if file.relative is not None:
        head.append(f"tolerance {100 * file.relative:.15g}%")
    head.append(f"confidence {float(file.confidence)!r}")
    head += [f"error {source} {float(size)!r} {kind}" for source, size, kind in file.errors]
    return (f"{line}\n" for lines in (head, kernel_lines(file.kernel)) for line in lines)


def kernel_lines(kernel: Kernel, tables: bool = True) -> Iterator[str]:
    """Yield the kernel's own lines. Without `tables` they are an outline, for reading only."""
    yield f"offset {float(kernel.offset)!r}"
    yield f"scale {float(kernel.scale)!r}"
    for name, body in kernel.stages.items():
        yield from [""] * tables
        yield from [f"stage {name}"] * bool(body or tables)
        yield from _body_lines(body, "", tables)
    yield from [""] * tables
    yield f"objective {kernel.objective}"
    for label, operand in kernel.labels.items():
        yield from [f"label {label} {operand}"] * bool(tables and len(operand))


def _body_lines(body: Body, indent: str, tables: bool) -> Iterator[str]:
    for item in body:
        if isinstance(item, Scope):
            for word, part in (("scope", item.compute), ("use", item.use)):
                yield indent + word
                yield from _body_lines(part, indent + _INDENT, tables)
            yield f"{indent}end"
        else:
            yield from _operation_lines(item, indent, tables)


def _operation_lines(operation: Operation, indent: str, tables: bool) -> Iterator[str]:
    statement = operation.statement()
    options = "".join(f" {key}={value}" for key, value in statement.options.items())
    line = f"{indent}{statement.result} = {operation.word}({', '.join(statement.arguments)})"
    is_cut = not tables and len(line) > _LINE_LENGTH
    yield (f"{line[:_LINE_LENGTH]}...)" if is_cut else line) + options
    for row in statement.rows if tables else ():
        yield from _wrapped(indent + _INDENT + row.word, row.words)


def _wrapped(start: str, words: Iterable[str]) -> Iterator[str]:
    line = start
    for word in words:
        if len(line) + len(word) >= _LINE_LENGTH and len(line) > len(start):
            yield line
            line = " " * len(start)
        line += f" {word}"
    yield line
