"""An entry of the error budget."""

from typing import Literal, NamedTuple, get_args

ErrorKind = Literal["measured", "bounded", "estimated"]
ERROR_KINDS: tuple[ErrorKind, ...] = get_args(ErrorKind)
"""From the most certain to the least."""


class Error(NamedTuple):
    """How far `source` may have moved a value, and how that is known."""

    source: str
    size: float
    kind: ErrorKind
