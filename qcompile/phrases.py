"""Numbers as a reader would say them."""

from collections.abc import Sequence

YEAR_S = 365.25 * 86400

_TIME_UNITS = (
    (YEAR_S, "years"),
    (86400.0, "days"),
    (3600.0, "hours"),
    (60.0, "minutes"),
    (1.0, "s"),
    (1e-3, "ms"),
)
WORDS = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"))
_RATE_UNITS = ((1e12, "THz"), (1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"))


def figure(value: float) -> str:
    """Three significant digits.

    >>> figure(12345.6), figure(0.012345), figure(4.2e12)
    ('12,300', '0.0123', '4.2e+12')
    """
    rounded = f"{value:.3g}"
    return f"{float(rounded):,.0f}" if 100 <= value < 1e9 else rounded


def duration(seconds: float) -> str:
    """A time in the largest unit of which it holds at least one, or two from minutes upwards.

    >>> duration(90), duration(17050), duration(4e-5)
    ('90 s', '4.74 hours', '40 us')
    """
    fitting = (pair for pair in _TIME_UNITS if seconds >= pair[0] * (1 + (pair[0] > 1)))
    size, unit = next(fitting, (1e-6, "us"))
    return f"{figure(seconds / size)} {unit}"


def rate(hertz: float) -> str:
    """A frequency with its prefix.

    >>> rate(147058.8)
    '147 kHz'
    """
    size, unit = next((pair for pair in _RATE_UNITS if hertz >= pair[0]), (1.0, "Hz"))
    return f"{figure(hertz / size)} {unit}"


def amount(value: float, digits: int = 5) -> str:
    """Whole parts in full, and fractions to so many digits.

    >>> amount(1234567.8), amount(0.000123456789), amount(1487.26, 3), amount(3 * 10**17)
    ('1,234,568', '0.00012346', '1,487', '3e+17')
    """
    is_whole = isinstance(value, int) or abs(value) >= 10**digits - 0.5
    return f"{round(value):,}" if is_whole and abs(value) < 1e15 else f"{value + 0.0:,.{digits}g}"


def spoken(value: float) -> str:
    """For a sentence.

    >>> spoken(5261900), spoken(441686)
    ('5.26 million', '441,686')
    """
    return scaled(value, WORDS, 3) or amount(value, 3)


def scaled(value: float, units: Sequence[tuple[float, str]], digits: int) -> str | None:
    rounded = float(f"{value:.{digits}g}")
    fitting = (pair for pair in units if pair[0] <= abs(rounded) < 1e15)
    return next((f"{rounded / size:g}{unit}" for size, unit in fitting), None)


def percent(fraction: float) -> str:
    return f"{100 * fraction:.10g}%"


def counted(count: int, noun: str) -> str:
    return f"{spoken(count)} {noun}{'s' * (count != 1)}"


def joined(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def device_spend(shots: int, jobs: int, seconds: float) -> str:
    return f"{shots:,} shots in {counted(jobs, 'job')}, about {seconds:,.0f} s of device time"
