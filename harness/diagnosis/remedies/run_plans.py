"""Which changes to a run of the harness are tried for each cause."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from harness.arithmetic.precision import MAX_BITS, PRECISIONS
from harness.diagnosis.causes.coefficients import audit_if_inexact
from harness.diagnosis.causes.singularity import SpuriousBlowUp
from harness.diagnosis.causes.time_resolution import UnresolvedStep
from harness.diagnosis.measurements.breakdown import TIGHTER
from harness.diagnosis.measurements.sampled_run import loosened
from harness.diagnosis.remedies.run_verification import Verifier
from harness.diagnosis.remedies.tolerance import search_tightest
from harness.diagnosis.result import Cause, Tightest
from harness.diagnosis.subjects.commands import Method, RunCommand
from harness.errors import InputError
from harness.integration.settings import DEFAULT_MAX_STEPS

_FORMS = ("butcher", "increment", "differenced", "compensated")
_FORMATS = ("float32", "float64", "float128")
_SPARE_BITS, _MOST_STEPS = 8, 1e10
# Fusing removes at most half of a line's roundings, so it is tried only for this many tolerances of noise.
_GAIN_OF_FMA = 2.0
# Values of atol to try, as shares of what rtol allows in the largest component.
_ATOL_SHARES = (1e-6, 1e-3)
# Past these numbers of digits, a method of higher order saves most of the steps. All but pd87 are exact.
_BY_DIGITS = ((40, "midpoint-extrap-24@differenced"), (15, "midpoint-extrap-12@differenced"), (8, "pd87"))


def try_run_plans(verifier: Verifier, command: RunCommand, estimate: Tightest | None) -> Tightest | None:
    """Run the changes that suit the cause. Returns the tightest tolerance as those runs show it."""
    found = verifier.failing
    for plan in _PLANS.get(found.cause, ()):
        plan(verifier, command)
    if found.cause in _CURED_BY_LOOSENING and found.worst is not None and verifier.can_be_cured:
        return search_tightest(verifier, command, estimate)
    return estimate


def _more_steps(verifier: Verifier, command: RunCommand) -> None:
    needed = verifier.failing.case.run.projected
    if (command.settings.max_steps or DEFAULT_MAX_STEPS) < needed < _MOST_STEPS and not _is_spurious(
        verifier
    ):
        allowed = 10 ** math.ceil(math.log10(2 * needed))
        verifier.attempt(f"Allow {allowed:,} steps", command.using(max_steps=allowed), needed)


def _raise_atol(verifier: Verifier, command: RunCommand) -> None:
    """A component that stays tiny may hold nothing but noise, which only `atol` can excuse."""
    rtol, least = float(np.max(command.settings.rtol or 0.0)), float(np.min(command.settings.atol or 0.0))
    if rtol and verifier.failing.case.run.sizes.min() <= _ATOL_SHARES[-1] * verifier.size:
        for atol in (float(f"{share * rtol * verifier.size:.0e}") for share in _ATOL_SHARES):
            if atol > least and verifier.attempt(f"Raise atol alone, to {atol:g}", command.using(atol=atol)):
                return


def _other_form(verifier: Verifier, command: RunCommand) -> None:
    seen = {command.method.scheme}
    for form in _FORMS:
        with suppress(InputError):
            method = command.method.in_form(form)
            if method.scheme not in seen and verifier.attempt(
                f"Write it in {form} form", command.using(method)
            ):
                return
            seen.add(method.scheme)


def _method_for_digits(verifier: Verifier, command: RunCommand) -> Method:
    size = 1.0 if command.settings.rtol else verifier.size or 1.0
    digits = math.log10(size) - math.log10(command.settings.tolerance or 1.0)
    return Method.named(next((name for least, name in _BY_DIGITS if digits > least), "dp54"))


def _other_method(verifier: Verifier, command: RunCommand) -> None:
    for new in dict.fromkeys([_method_for_digits(verifier, command), Method.named("dp54")]):
        if new.scheme != command.method.scheme and verifier.attempt(f"Use {new.name}", command.using(new)):
            return


def _more_bits(verifier: Verifier, command: RunCommand) -> None:
    """The next format with enough bits for the noise that was measured."""
    found = verifier.failing
    if command.problem.black_box and found.cause == Cause.RHS_NOISE:
        return
    sources = found.worst and found.case.noise.sources
    excess = max([1.0, *(map(max, sources.by_source.values()) if sources else ())])
    if isinstance(first := found.findings[0], UnresolvedStep):
        excess = first.smallest_step / first.h
    bits = command.settings.working.bits + _SPARE_BITS + math.ceil(math.log2(min(max(excess, 1.0), 1e300)))
    names = [name for name in _FORMATS if PRECISIONS[name].bits >= bits][:2]
    for name in names or [str(min(32 * math.ceil(bits / 32), MAX_BITS))]:
        change = f"Work in {name if names else f'{name} bits'}"
        wider, method = (
            command.using(precision=name, time_precision=None),
            _method_for_digits(verifier, command),
        )
        kept = verifier.attempt(change, wider)
        settled = kept is not None and (kept.verified or not verifier.can_be_cured)
        if not settled and method.scheme != command.method.scheme:
            kept = verifier.attempt(f"{change}, with {method.name}", wider.using(method)) or kept
        if kept:
            return


def _wider_f(verifier: Verifier, command: RunCommand) -> None:
    if command.settings.working.bits < PRECISIONS["float64"].bits and not command.problem.black_box:
        verifier.attempt("Evaluate f in float64", command.using(f_precision="float64"))


def _fuse(verifier: Verifier, command: RunCommand) -> None:
    if not command.settings.fma and (verifier.failing.findings[0].excess or math.inf) < _GAIN_OF_FMA:
        with suppress(InputError):
            verifier.attempt("Use fused multiply-adds", command.using(fma=True))


def _repair(verifier: Verifier, command: RunCommand) -> None:
    if (audit := audit_if_inexact(command.method.scheme)) and audit.repaired:
        verifier.attempt("Repair the coefficients", command.using(command.method.repaired(audit.repaired)))


def _finer_time(verifier: Verifier, command: RunCommand) -> None:
    clock = verifier.failing.case.run.clock
    if clock.start and verifier.attempt("Count time from the start of the span", command.using(t_shift=True)):
        return
    wider = next((name for name in _FORMATS[1:] if PRECISIONS[name].bits > clock.arithmetic.bits), None)
    if wider is None or not verifier.attempt(f"Keep time in {wider}", command.using(time_precision=wider)):
        _more_bits(verifier, command)


def _tighten(verifier: Verifier, command: RunCommand) -> None:
    """The run's own errors may have led it where the true solution does not go."""
    left_domain = verifier.failing.cause == Cause.NON_FINITE and verifier.failing.case.run.stream.accepted
    for factor in TIGHTER if _is_spurious(verifier) else TIGHTER[: bool(left_domain)]:
        tighter = replace(command, settings=loosened(command.settings, factor))
        if verifier.attempt(f"Tighten the tolerance to {tighter.settings.tolerance:g}", tighter):
            return


def _wider_range(verifier: Verifier, command: RunCommand) -> None:
    if command.settings.working.bits < PRECISIONS["float64"].bits:
        verifier.attempt("Work in float64", command.using(precision="float64"))


def _is_spurious(verifier: Verifier) -> bool:
    return any(isinstance(finding, SpuriousBlowUp) for finding in verifier.failing.findings)


_CURED_BY_LOOSENING: dict[str, tuple[Callable[[Verifier, RunCommand], None], ...]] = {
    Cause.INTERNAL_AMPLIFICATION: (_other_method, _other_form, _fuse, _more_bits),
    Cause.PRECISION_LIMIT: (_raise_atol, _more_bits),
    Cause.RHS_NOISE: (_raise_atol, _wider_f, _more_bits),
    Cause.COEFFICIENTS: (_repair, _other_method),
    Cause.TIME_RESOLUTION: (_finer_time,),
}
_PLANS = _CURED_BY_LOOSENING | {
    Cause.SINGULARITY: (_tighten,),
    Cause.NON_FINITE: (_wider_range, _tighten),
    Cause.UNDETERMINED: (_other_method,),
    Cause.STIFFNESS: (_tighten, _more_steps),
    Cause.NONE: (_more_steps,),
}
