"""Following the advice of a message, as a user would."""

import re

from qcompile.errors import InputError
from qcompile.parsing.document import parse_yaml
from tests.spec.support import of

_VALUE = r'(\{(?:[^{}]|\{[^{}]*\})*\}|"[^"]*"|\w+(?:\.\d+)?)'
_SETTING = re.compile(rf"portfolio\.(\w+): {_VALUE}")
_OVERRIDE = re.compile(
    rf"(?<![\w.])(?<!spec, )((?:portfolio|ratings|migration|model|market)\.[\w.]+): {_VALUE}"
)


def outcome(portfolio, **keys):
    """The problem, or None if it is refused, and all that is said against it."""
    try:
        problem = of(portfolio, **keys)
    except InputError as error:
        return None, str(error)
    return problem, "\n".join(problem.warnings)


def advised(message):
    """Each setting of the portfolio that a message spells out, in order."""
    return [{key: parse_yaml(value, "advice")[0]} for key, value in _SETTING.findall(message)]


def overrides(message):
    """Each setting of any section that a message spells out, as `--set` would give it."""
    return [{key: parse_yaml(value, "advice")[0]} for key, value in _OVERRIDE.findall(message)]


def quiet_loss(portfolio, **keys):
    problem = of(portfolio, **keys)
    assert problem.warnings == ()
    return problem.book.stated_expected_loss
