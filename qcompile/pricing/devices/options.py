"""The options of a run on a device."""

import math
import os
from dataclasses import dataclass, fields

from qcompile.errors import InputError


@dataclass(frozen=True)
class DeviceOptions:
    dry_run: bool = False
    yes: bool = False
    max_shots: int | None = None
    max_seconds: float | None = None
    journal: str | os.PathLike[str] | None = None
    twirling: bool | None = None
    decoupling: bool | None = None

    def __post_init__(self) -> None:
        for name in ("twirling", "decoupling"):
            if not isinstance(value := getattr(self, name), bool | None):
                raise InputError(f"{name}: {value!r} is not a switch.\nGive True or False.")
        seconds = self.max_seconds
        if seconds is not None and not (
            isinstance(seconds, int | float) and 0 < seconds < math.inf
        ):
            raise InputError(f"--max-seconds: {seconds} is not a time.\nGive a number above 0.")

    def refuse_on(self, backend: str) -> None:
        """A cap or a dry run that was ignored would be worse than an error."""
        for each in fields(self):
            if each.name != "yes" and (value := getattr(self, each.name)) != each.default:
                flag = "no-" * (value is False) + each.name.replace("_", "-")
                raise InputError(
                    f"--{flag} is for devices, and {backend} is not one.\n"
                    "Leave it out, or use a back end such as fake_fez."
                )
