"""What to try for each cause."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from harness.arithmetic.precision import MAX_BITS, PRECISIONS
from harness.diagnosis.coefficients import doubts
from harness.diagnosis.commands import Call, Method
from harness.diagnosis.examine import OF_THE_TOLERANCE, Examination
from harness.diagnosis.floor import Floor, least_tolerance
from harness.diagnosis.result import Cause, Remedy
from harness.diagnosis.straying import TIGHTER
from harness.diagnosis.trace import loosened
from harness.diagnosis.trials import Trials
from harness.errors import InputError
from harness.integration.settings import DEFAULT_MAX_STEPS

_FORMS = ("butcher", "increment", "differenced", "compensated")
_FORMATS = ("float32", "float64", "float128")
_SPARE_BITS = 8
_LOOSEST, _ENDLESS = 1e-2, 1e10
# Values of atol to try, as shares of what rtol allows in the largest component.
_ATOL_SHARES = (1e-6, 1e-3)
# Past these numbers of digits, a method of higher order saves most of the steps. All but pd87 are exact.
_BY_DIGITS = ((40, "midpoint-extrap-24@differenced"), (15, "midpoint-extrap-12@differenced"), (8, "pd87"))

Plan = Callable[[Trials, Call, Examination], None]


def try_remedies(trials: Trials, call: Call, found: Examination, floor: Floor | None) -> Floor | None:
    """Run the changes that suit the cause. Returns the floor as those runs show it."""
    for plan in _PLANS.get(found.cause, ()):
        plan(trials, call, found)
    if found.cause in OF_THE_TOLERANCE and found.worst is not None and trials.can_be_cured:
        floor = _loosen(trials, call, floor)
    return floor


def advice(found: Examination) -> Iterator[Remedy]:
    """What may help, but is not the harness's to run."""
    for finding in found.findings:
        t = found.trace.when(finding.numbers.get("t", 0.0), before=finding.cause is Cause.SINGULARITY)
        if finding.cause is Cause.STIFFNESS:
            command = '# In your call of solve_ivp, write method="Radau"'
            yield Remedy("Use an implicit solver, such as SciPy's Radau or BDF", command)
        elif finding.cause in _ADVICE and not (found.stray and finding is found.findings[0]):
            special = (text for key, text in _SPECIAL_ADVICE.items() if finding.numbers.get(key))
            text = next(special, _ADVICE[finding.cause].format(t=t))
            yield Remedy(text, f"# {text}")


_ADVICE = {
    Cause.SINGULARITY: "End the span before t = {t}, or stop there with an event; then check the model",
    Cause.NON_FINITE: "Check what f returns near t = {t}, and keep its arguments inside its domain",
    Cause.RHS_NOISE: "Rewrite f so that it keeps its digits",
}
_SPECIAL_ADVICE = {
    "overflow": "Rescale y, or solve for its logarithm",
    "random": "Make f a function of t and y alone, or use a solver for stochastic equations",
}


def _more_steps(trials: Trials, call: Call, found: Examination) -> None:
    limit, needed = call.settings.max_steps or DEFAULT_MAX_STEPS, found.trace.projected
    if limit < needed < _ENDLESS and found.stray is None:
        allowed = 10 ** math.ceil(math.log10(2 * needed))
        trials.attempt(f"Allow {allowed:,} steps", call.using(max_steps=allowed), expected=needed)


def _loosen(trials: Trials, call: Call, estimate: Floor | None) -> Floor | None:
    """Search the powers of ten, from the one that was estimated, for the tightest that works."""
    asked = call.settings.tolerance or 1.0
    loosest = _LOOSEST * (1.0 if call.settings.rtol else trials.size or 1.0)
    fails, beyond = math.floor(math.log10(asked) + 1e-9), math.floor(math.log10(loosest)) + 1
    if least := least_tolerance(call.settings):
        fails = max(fails, math.floor(math.log10(least)))
    guess = round(math.log10(estimate.tolerance)) if estimate and estimate.tolerance else None
    works = beyond
    if works - fails <= 1:
        return estimate

    def looser(power: int) -> tuple[str, Call]:
        settings = loosened(call.settings, 10.0**power / asked)
        return f"Loosen the tolerance to {10.0**power:g}", replace(call, settings=settings)

    while works - fails > 1:
        # The estimate is nearly always within a power of ten. Past that, halve the range.
        near = [p for p in (() if guess is None else (guess, guess + 1, guess - 1)) if fails < p < works]
        power = near[0] if near else (fails + works) // 2
        if (sound := trials.is_sound(*looser(power))) is None:
            trials.attempt(*looser(power if works == beyond else works))
            return estimate
        fails, works = (fails, power) if sound else (power, works)
    if works == beyond:
        return Floor(None, seen=True)
    kept = trials.attempt(*looser(works))
    return Floor(float(f"1e{works}"), seen=kept is not None and kept.verified)


def _raise_atol(trials: Trials, call: Call, found: Examination) -> None:
    """A component that stays tiny may hold nothing but noise, which only `atol` can excuse."""
    rtol, least = call.settings.rtol, float(np.min(call.settings.atol or 0.0))
    if not rtol or found.trace.sizes.min() > _ATOL_SHARES[-1] * trials.size:
        return
    for share in _ATOL_SHARES:
        atol = float(f"{share * rtol * trials.size:.0e}")
        if atol > least and trials.attempt(f"Raise atol alone, to {atol:g}", call.using(atol=atol)):
            return


def _other_form(trials: Trials, call: Call, found: Examination) -> None:
    seen = {call.method.scheme}
    for form in _FORMS:
        with suppress(InputError):
            method = call.method.in_form(form)
            if method.scheme not in seen and trials.attempt(f"Write it in {form} form", call.using(method)):
                return
            seen.add(method.scheme)


def _by_digits(call: Call, found: Examination) -> Method:
    size = 1.0 if call.settings.rtol else float(np.max(found.trace.sizes)) or 1.0
    digits = math.log10(size) - math.log10(call.settings.tolerance or 1.0)
    return Method.named(next((name for least, name in _BY_DIGITS if digits > least), "dp54"))


def _other_method(trials: Trials, call: Call, found: Examination) -> None:
    for method in dict.fromkeys([_by_digits(call, found), Method.named("dp54")]):
        if method.scheme != call.method.scheme and trials.attempt(f"Use {method.name}", call.using(method)):
            return


def _more_bits(trials: Trials, call: Call, found: Examination) -> None:
    """The next format with bits enough for the excess that was measured."""
    if call.problem.black_box and found.cause is Cause.RHS_NOISE:
        return
    working, first = call.settings.working, found.findings[0].numbers
    excess = max(finding.numbers.get("noise", 1.0) for finding in found.findings)
    if "smallest_step" in first:
        excess = max(excess, first["smallest_step"] / first["h"])
    bits = working.bits + _SPARE_BITS + math.ceil(math.log2(min(max(excess, 1.0), 1e300)))
    names = [name for name in _FORMATS if PRECISIONS[name].bits >= bits][:2]
    for name in names or [str(min(32 * math.ceil(bits / 32), MAX_BITS))]:
        change = f"Work in {name if names else f'{name} bits'}"
        wider, method = call.using(precision=name, time_precision=None), _by_digits(call, found)
        kept = trials.attempt(change, wider)
        settled = kept is not None and (kept.verified or not trials.can_be_cured)
        if not settled and method.scheme != call.method.scheme:
            kept = trials.attempt(f"{change}, with {method.name}", wider.using(method)) or kept
        if kept:
            return


def _repair(trials: Trials, call: Call, found: Examination) -> None:
    if (audit := doubts(call.method.scheme)) and (scheme := audit.repaired):
        trials.attempt("Repair the coefficients", call.using(call.method.repaired(scheme)))


def _better_time(trials: Trials, call: Call, found: Examination) -> None:
    clock = found.trace.integrator.clock
    if clock.start and trials.attempt("Count time from the start of the span", call.using(t_shift=True)):
        return
    wider = next((name for name in _FORMATS[1:] if PRECISIONS[name].bits > clock.arithmetic.bits), None)
    if wider is None or not trials.attempt(f"Keep time in {wider}", call.using(time_precision=wider)):
        _more_bits(trials, call, found)


def _tighten(trials: Trials, call: Call, found: Examination) -> None:
    """The run's own errors may have led it to a place that the true solution avoids."""
    if found.stray or (found.cause is Cause.NON_FINITE and found.trace.integrator.accepted):
        for factor in TIGHTER if found.stray else TIGHTER[:1]:
            tighter = replace(call, settings=loosened(call.settings, factor))
            if trials.attempt(f"Tighten the tolerance to {tighter.settings.tolerance:g}", tighter):
                return


def _wider_range(trials: Trials, call: Call, found: Examination) -> None:
    if call.settings.working.bits < PRECISIONS["float64"].bits:
        trials.attempt("Work in float64", call.using(precision="float64"))


_PLANS: dict[Cause, tuple[Plan, ...]] = {
    Cause.INTERNAL_AMPLIFICATION: (_other_method, _other_form, _more_bits),
    Cause.PRECISION_LIMIT: (_raise_atol, _more_bits),
    Cause.RHS_NOISE: (_raise_atol, _more_bits),
    Cause.COEFFICIENTS: (_repair, _other_method),
    Cause.TIME_RESOLUTION: (_better_time,),
    Cause.SINGULARITY: (_tighten,),
    Cause.NON_FINITE: (_wider_range, _tighten),
    Cause.UNDETERMINED: (_other_method,),
    Cause.STIFFNESS: (_tighten, _more_steps),
    Cause.NONE: (_more_steps,),
}
