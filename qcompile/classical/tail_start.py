"""Where the losses that matter to a measure begin."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TailStart:
    """The quantile at `level`, or else `amount`. Without `one_date`, earlier losses matter too."""

    amount: float = 0.0
    level: float | None = None
    one_date: bool = True
