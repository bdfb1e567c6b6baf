"""Checking a document against the models, and saying what is wrong in the user's terms."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from qcompile.parsing.document import Document, Key
from qcompile.parsing.faults import error_for, quoted, suggest

T = TypeVar("T")

_OTHER_WORDS = {
    "ead": "exposure",
    "notional": "exposure",
    "correlation": "rho",
    "alpha": "level",
    "confidence": "level",
    "quantile": "level",
    "path": "file",
    "obligors": "portfolio",
    "tolerance": "relative",
    "es": "expected_shortfall",
    "cvar": "expected_shortfall",
    "el": "expected_loss",
    "value_at_risk": "var",
}
"""Words that are no misspelling of ours, but that people use for the same thing."""


_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def validated(kind: type[T], data: Any, document: Document, at: Key = ()) -> T:
    """`data`, which lies at the key `at` of `document`, as a `kind`."""
    try:
        return _adapter(kind).validate_python(data)
    except ValidationError as error:
        details = error.errors(include_url=False)
    faults = [(_key(detail, at), _message(detail)) for detail in details]
    # A key that is missing only because it is misspelt is reported once.
    offered = {(key[:-1], text.rpartition("mean ")[2]) for key, text in faults if "mean " in text}
    raise error_for(
        [
            document.fault(key, text)
            for (key, text), detail in zip(faults, details, strict=True)
            if detail["type"] != "missing" or (key[:-1], f'"{key[-1]}"?') not in offered
        ]
    )


def _key(detail: ErrorDetails, at: Key) -> Key:
    steps = detail["loc"]
    return (*at, *(s for s in steps if not (isinstance(s, str) and s[:1] + s[-1:] in ("<>", "[]"))))


def _message(detail: ErrorDetails) -> str:
    given, context = detail["input"], detail.get("ctx", {})
    match detail["type"]:
        case "value_error":
            return str(context["error"])
        case "extra_forbidden":
            return _unknown_key(str(detail["loc"][-1]), given)
        case "missing":
            return "this key is needed, and is missing or has no value."
        case "model_type" | "dict_type":
            return f"expected a mapping of keys to values, not {quoted(given)}."
        case "list_type":
            return f"expected a list, not {quoted(given)}. Start each entry with a dash."
        case "too_short":
            return "is empty. Give at least one entry."
        case "too_long":
            return f"has more than the limit of {context['max_length']:,} entries."
    return f"{detail['msg']}."


def offer(word: Any, choices: tuple[str, ...], label: str) -> str:
    """A sentence with the choice that `word` may mean, or else with all of them."""
    other = _OTHER_WORDS.get(word.lower()) if isinstance(word, str) else None
    return suggest(other if other in choices else word, choices, label)


def _unknown_key(key: str, known: tuple[str, ...]) -> str:
    if ":" in key:
        return "unknown key. Put a space after the colon."
    if key.rstrip("%").replace(".", "").isdigit():
        return "unknown key. If it is part of the number before it, write that without a comma."
    return f"unknown key. {offer(key, known, 'The keys here are')}"
