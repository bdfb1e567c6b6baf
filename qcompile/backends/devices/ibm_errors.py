"""What an exception of IBM's client means, and how much of its text may be shown."""

import re

_CREDENTIALS = re.compile(
    r"(?i)(bearer\s+|(?:apikey|token|authorization)['\"]?\s*[=:]\s*['\"]?(?:bearer\s+)?)[^\s'\"&,]+"
    r"|[\w.~+-]{40,}"
)


class Absent(Exception):
    """The service answered without something that it should have. It may yet appear."""


def scrubbed(text: str, token: str | None) -> str:
    text = text.replace(token, "[hidden]") if token else text
    hidden = _CREDENTIALS.sub(lambda found: f"{found[1] or ''}[hidden]", text)
    return " ".join(hidden.split())[:500].rstrip(".")


def is_absence(error: BaseException) -> bool:
    return isinstance(error, Absent) or _status(error) in (404, 410)


def is_passing(error: BaseException) -> bool:
    """Whether the same request might succeed later."""
    from qiskit_ibm_runtime.accounts import AccountNotFoundError, InvalidAccountError
    from qiskit_ibm_runtime.exceptions import IBMError, IBMNotAuthorizedError

    if status := _status(error):
        return status in (408, 429) or status >= 500
    if isinstance(error, AccountNotFoundError | InvalidAccountError):
        return isinstance(error.__cause__, OSError)
    refused = isinstance(error, IBMNotAuthorizedError | ValueError)
    return isinstance(error, OSError | Absent) or (isinstance(error, IBMError) and not refused)


def _status(error: BaseException) -> int | None:
    """The client wraps the error that has the HTTP status."""
    for each in (error, error.__context__):
        status = getattr(each, "status_code", None)
        if isinstance(status, int) and status >= 400:
            return status
    return None
