"""The checks of one compiled estimand: its kernel against the model, and its gates against that."""

from collections.abc import Iterator

from qcompile.accuracy.kernel_value import kernel_valuation
from qcompile.passes.compilation import Compilation, CompiledSearch
from qcompile.results import Check, VerifiedCircuit
from qcompile.verification.checks import gate_checks

_ROUNDING = 1e-9
_CONFIDENCE = 1 - 1e-9
"""So that a right kernel all but never fails by chance."""
_EVALUATED_BITS = 2**26
"""About a third of a second, which resolves the amplitude of a thousand obligors to 0.02."""


def verified(measure: str, compiled: Compilation, paths: int | None, seed: int) -> VerifiedCircuit:
    kernel, circuit = compiled.kernel, compiled.circuit
    is_exact = compiled.valuation.exact and not compiled.seed_error
    amplitude = kernel.amplitude_at(compiled.kernel_value) if is_exact else None
    checks, unchecked = gate_checks(kernel, circuit, amplitude, paths, seed)
    checks = [_value_check(compiled), _kernel_check(compiled, seed), *checks]
    return VerifiedCircuit(
        measure,
        compiled.estimand.name,
        circuit.width,
        all(check.passed for check in checks),
        tuple(checks),
        (*unchecked, *_limits(compiled)),
    )


def _value_check(compiled: Compilation) -> Check:
    """An exact value is found afresh, since the last passes claim to leave it unchanged."""
    value, reference = compiled.valuation.value, compiled.estimand.reference
    rounding, spent = _ROUNDING * (abs(value) + abs(compiled.kernel.scale)), compiled.budget.spent
    if compiled.revalue and abs((afresh := compiled.revalue().value) - value) > rounding:
        return Check(
            "value", False, f"the circuit encodes {afresh:.8g}, not the reported {value:.8g}"
        )
    is_within = abs(value - reference.value) <= spent + reference.half_width + rounding
    detail = (
        f"{value:.6g} is {'' if is_within else 'not '}within its errors, {spent:.2g}, "
        f"of the unrounded model's {reference.value:.6g}"
    )
    return Check("value", is_within, detail)


def _kernel_check(compiled: Compilation, seed: int) -> Check:
    """The evaluator shares no code with the engines that gave the reported value."""
    kernel, reported = compiled.kernel, compiled.kernel_value
    found = kernel_valuation(kernel, lambda _: 0.0, _CONFIDENCE, _EVALUATED_BITS, seed + 1)
    allowed = found.half_width + _ROUNDING * (abs(reported) + abs(kernel.scale))
    is_right = abs(found.value - reported) <= allowed + compiled.kernel_value_error
    how = "exactly" if found.exact else f"to within {found.half_width:.2g}"
    detail = f"its evaluator gives {found.value:.8g} {how}, and {reported:.8g} is reported"
    return Check("kernel", is_right, detail)


def _limits(compiled: Compilation) -> Iterator[str]:
    if isinstance(compiled, CompiledSearch):
        yield "The search's other thresholds, whose circuits differ in the sum and the comparison."
    if not (compiled.valuation.exact and compiled.estimand.reference.exact):
        yield "The value exactly: at this size the classical engine only estimates it."
