"""What every result has."""

import os
from dataclasses import dataclass, field, fields, is_dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from qcompile.errors import InputError
from qcompile.version import __version__

if TYPE_CHECKING:
    from qcompile.ir.problem import Problem

FORMAT_VERSION = 1
Interval = tuple[float, float]


def plain(value: Any) -> Any:
    """A result as JSON's own types. Fields that do not apply are left out; `extras` merge in."""
    if is_dataclass(value):
        own = {each.name: getattr(value, each.name) for each in fields(value) if each.repr}
        own |= own.pop("extras", {})
        optional = {each.name for each in fields(value) if each.default is None}
        return {k: plain(v) for k, v in own.items() if v is not None or k not in optional}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.item() if hasattr(value, "item") else value


@dataclass(frozen=True)
class BookSummary:
    """What was read. Only `trades` applies to a netting set, and `operations` to a kernel."""

    obligors: int | None = None
    total_exposure: float | None = None
    expected_loss: float | None = None
    trades: int | None = None
    tape: str | None = None
    columns: dict[str, str] | None = None
    notes: tuple[str, ...] = ()
    operations: int | None = None
    borrowers: int | None = field(default=None, repr=False)
    factors: int | None = field(default=None, repr=False)


class _Presenter(Protocol):
    """The commands hand one to each result, which so needs to know nothing of reports."""

    def notebook_html(self, result: "Result") -> str: ...

    def write_page(self, result: "Result", path: str | os.PathLike[str]) -> None: ...

    def write_parts(self, result: "Result", path: str | os.PathLike[str]) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Result:
    command: ClassVar[str]
    spec: str
    book: BookSummary
    warnings: tuple[str, ...] = ()
    _problem: "Problem | None" = field(default=None, repr=False, compare=False)
    _presenter: _Presenter | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        head = {"format": f"qcompile.{self.command}", "version": FORMAT_VERSION}
        return head | {"qcompile": __version__} | plain(self)

    def _repr_html_(self) -> str | None:
        return self._presenter.notebook_html(self) if self._presenter else None


class Divisible(Result):
    def write_parts(self, path: str | os.PathLike[str]) -> None:
        """Write the parts of each measure of contributions as CSV."""
        if self._presenter is None or self._problem is None:
            raise InputError(
                "This result does not hold its spec, so its inputs cannot be kept safe.\n"
                "Use a result as qcompile returns it."
            )
        self._presenter.write_parts(self, path)


class Reportable(Divisible):
    def write_html(self, path: str | os.PathLike[str]) -> None:
        """Write the report as one self-contained page."""
        if self._presenter is None or self._problem is None:
            raise InputError(
                "This result does not hold its spec, so it has no report.\n"
                "Use a result as qcompile.estimate or qcompile.run returns it."
            )
        self._presenter.write_page(self, path)
