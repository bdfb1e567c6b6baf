"""SciPy's functions, imported when first called, so that reading a spec does not wait for them."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any


def _deferred(module: str, name: str) -> Callable[..., Any]:
    found = cache(lambda: getattr(import_module(f"scipy.{module}"), name))
    return lambda *arguments, **options: found()(*arguments, **options)


betainc = _deferred("special", "betainc")
betaincinv = _deferred("special", "betaincinv")
betaln = _deferred("special", "betaln")
expit = _deferred("special", "expit")
gammainc = _deferred("special", "gammainc")
gammaincc = _deferred("special", "gammaincc")
gammainccinv = _deferred("special", "gammainccinv")
gammaincinv = _deferred("special", "gammaincinv")
irfft = _deferred("fft", "irfft")
k1e = _deferred("special", "k1e")
kve = _deferred("special", "kve")
logit = _deferred("special", "logit")
ndtr = _deferred("special", "ndtr")
ndtri = _deferred("special", "ndtri")
next_fast_len = _deferred("fft", "next_fast_len")
rfft = _deferred("fft", "rfft")
softmax = _deferred("special", "softmax")
stdtr = _deferred("special", "stdtr")
stdtrit = _deferred("special", "stdtrit")
