"""A copula a file. To add one, subclass `Law` and list it in `COPULAS`."""

from functools import cache

from qcompile.ir.problem import Copula
from qcompile.models.copulas.double_t import DoubleT
from qcompile.models.copulas.gaussian import Gaussian
from qcompile.models.copulas.law import Law, refusal
from qcompile.models.copulas.nig import NormalInverseGaussian
from qcompile.models.copulas.student_t import StudentT
from qcompile.models.copulas.variance_gamma import VarianceGamma
from qcompile.spelling import hint

COPULAS: dict[str, type[Law]] = {
    "gaussian": Gaussian,
    "nig": NormalInverseGaussian,
    "variance_gamma": VarianceGamma,
    "double_t": DoubleT,
    "student_t": StudentT,
}


@cache
def law_of(copula: Copula) -> Law:
    """The law that a spec's copula names."""
    if copula.type not in COPULAS:
        raise refusal(
            f"unknown type '{copula.type}'.{hint(copula.type, COPULAS)} "
            f"The types are {', '.join(COPULAS)}."
        )
    forms, given = COPULAS[copula.type].forms(), dict(copula.parameters)
    known = [name for form in forms for name in form]
    takes = f"{copula.type} takes " + (", or ".join(map(" and ".join, forms)) or "no parameters")
    for name, number in given.items():
        if name not in known:
            raise refusal(f"unknown parameter '{name}'.{hint(name, known)} {takes}.")
        if not abs(number) <= 1e6:
            raise refusal(f"{name} is {number:g}, but it must lie between -1e6 and 1e6.")
    for form, build in forms.items():
        if set(form) == set(given):
            return build(**given)
    raise refusal(f"{takes}, but was given {' and '.join(given) or 'none'}.")
