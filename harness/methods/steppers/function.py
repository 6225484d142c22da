"""From a step function to its scheme: by tracing where that works, and else by probing."""

import linecache
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from typing import Any

from harness.errors import InputError, assume, assuming
from harness.methods.order import orders
from harness.methods.scheme import Scheme
from harness.methods.steppers.calling import Caller, EndlessError
from harness.methods.steppers.checking import AGREEMENT, distances, iterates
from harness.methods.steppers.lines import scheme_of
from harness.methods.steppers.loading import loaded
from harness.methods.steppers.probing import probe
from harness.methods.steppers.signature import Reading, Role, check_parameters, plain_function, readings
from harness.methods.steppers.symbols import NotRungeKuttaError
from harness.methods.steppers.tracing import TracedStep, UntraceableError, trace_step
from harness.shadow.origin import Site, describe, raised_at

# A vector first, since it shows whether components are treated alike. Then what a function may insist on.
_SIZES = (4, None, 2, 3, 6, 1)
# Compiled code may not survive wrong arguments, so only the likeliest readings are probed.
_MOST_PROBED = 3
# A few seconds of tracing. No further reading is begun after so many evaluations of f.
_MOST_EVALUATIONS = 2000
_LIBRARY_SUM = re.compile(r"\b(?:dot|matmul|tensordot|einsum|inner)\(|@")
# What a user's function may raise when it is called in a wrong way.
_FAILURES = (Exception, SystemExit, EndlessError)


def from_file(spec: str) -> Scheme:
    """The scheme of `FILE.py:FUNCTION`."""
    with loaded(spec) as (function, failures):
        try:
            return from_step_function(function, spec)
        except InputError as error:
            if failures and not isinstance(error, NotRungeKuttaError):
                raise InputError(f"{error} Before that, {failures[0]}.") from error
            raise


def from_step_function(function: Any, name: str | None = None) -> Scheme:
    """The scheme of a function that takes one Runge–Kutta step, or many. The function is called, on a copy.

    >>> def heun(f, t, y, dt):
    ...     k1 = f(t, y)
    ...     k2 = f(t + dt, y + dt * k1)
    ...     return y + dt / 2 * (k1 + k2)
    >>> print(from_step_function(heun).body)
    k1 = f(u)
    stage_2 = u + h*k1
    k2 = f(stage_2)
    u_new = u + h/2*(k1 + k2)
    """
    name = name or str(getattr(plain_function(function), "__name__", type(function).__name__))
    failures: list[BaseException] = []
    try:
        ways = readings(function, name)
    except InputError:
        check_parameters(function, name)
        raise
    for attempt, caller in _attempts(function, ways):
        if attempt is _probed and any(isinstance(each, NotRungeKuttaError) for each in failures):
            break
        try:
            with assuming(name):
                return attempt(caller, name)
        except _FAILURES as error:
            if isinstance(error, _FinalError):
                raise NotRungeKuttaError(str(error)) from None
            # What goes wrong in an unlikely reading says nothing about the function.
            if caller.reading in ways[:_MOST_PROBED] or isinstance(error, EndlessError):
                failures.append(error)
            if sum(isinstance(each, EndlessError) for each in failures) > 1:
                break
    check_parameters(function, name)
    raise _explanation(failures, ways[0], name)


class _FinalError(NotRungeKuttaError):
    """The function was called in the right way, so no other reading is tried."""


def _attempts(function: Any, ways: list[Reading]) -> Iterator[tuple[Callable[[Caller, str], Scheme], Caller]]:
    def counts(reading: Reading) -> tuple[int, ...]:
        return (0, 1) if Role.COUNT in reading.roles else (0,)

    work = Counter[str]()
    for reading in ways:
        for size, extra in product([reading.states] if reading.states > 1 else _SIZES, counts(reading)):
            if (before := work["evaluations"]) < _MOST_EVALUATIONS:
                yield _traced, Caller(function, reading, size, extra, work)
            if not reading.is_integrator and work["evaluations"] - before > _MOST_EVALUATIONS / 10:
                break  # It ran for long, so the size of the state was not what went wrong.
    for reading in ways[:_MOST_PROBED]:
        yield from ((_probed, Caller(function, reading, None, extra, work)) for extra in counts(reading))


def _traced(caller: Caller, name: str) -> Scheme:
    step = trace_step(caller, name)
    if step.trace.has_repeats:
        # A slip such as k1 for k2 repeats an operation, and can be found only if the two stay apart. That
        # fails for code that evaluates f anew for each component.
        with suppress(*_FAILURES):
            step = trace_step(caller, name, keeps_repeats=True)
    if Role.SIZE in caller.reading.roles:
        _check_size(step, caller, name)
    scheme = scheme_of(step, name)
    if step.error in step.trace.measured:
        # Only the estimate's size is used. Its sign is chosen so that u_new - error is the embedded method.
        other = scheme_of(step.with_negated_error(), name)
        scheme = max(scheme, other, key=lambda each: orders(each).embedded_order or 0)
    distance = _checked(scheme, caller, name)
    if site := next((node.site for node in step.trace.nodes.values() if _is_library_sum(node.site)), None):
        assume(
            f"{site} leaves the order of a sum to the linear algebra library. The scheme adds from left to "
            "right, so the last bits may differ."
        )
    elif distance and step.is_returned:
        assume(f"Its results differ from the scheme's by {distance:.0e}, relatively. Is it in float32?")
    _check_branches(step, scheme, caller, name)
    for variable, role in caller.reading.globals.items():
        assume(f"Its global {variable} was taken as {_MEANINGS[role]}.")
    for variable, role in caller.reading.parameters.items():
        if role is Role.DURATION and Role.T in caller.reading.roles:
            assume(f"Its {variable} acts as the length of the span, whatever the start time.")
    return scheme


def _check_size(step: TracedStep, caller: Caller, name: str) -> None:
    """A parameter such as m may count the stages and not the components."""
    stages = len(step.evaluations)
    with suppress(*_FAILURES), warnings.catch_warnings(action="ignore"), assuming(name):
        larger = caller._replace(size=(caller.size or 1) + 1)
        stages = len(trace_step(larger, name, step.trace.keeps_repeats).evaluations)
    if stages != len(step.evaluations):
        count = next(key for key, role in caller.reading.parameters.items() if role is Role.SIZE)
        raise _FinalError(f"The stages of {name} depend on {count}. Give it a default, or wrap the function.")


def _is_library_sum(site: Site | None) -> bool:
    return site is not None and bool(
        _LIBRARY_SUM.search(linecache.getline(site.file, site.line).partition("#")[0])
    )


def _probed(caller: Caller, name: str) -> Scheme:
    scheme, caller = probe(caller, name)
    _checked(scheme, caller, name)
    assume(
        "It cannot be traced, so its tableau was found by probing it with unit vectors. The order of its "
        "operations is unknown: it runs here in Butcher form, which may round differently."
    )
    return scheme


def _checked(scheme: Scheme, caller: Caller, name: str) -> float:
    """The distance between the function's results and the scheme's, which must be rounding at most."""
    first, later = distances(scheme, caller)
    is_adaptive = caller.reading.is_integrator and scheme.has_estimator
    if later <= AGREEMENT or (first <= AGREEMENT and is_adaptive):
        return later if later <= AGREEMENT else first
    if first <= AGREEMENT:
        raise _FinalError(
            f"{name} is not a Runge-Kutta step: its later steps differ from its first. It keeps history, "
            "as a multistep method does, or changes its step size by a rule that was not followed."
        )
    raise NotRungeKuttaError(
        f"{name} is not a Runge-Kutta step: no tableau gives its results on a test problem. It keeps "
        "history, is nonlinear in the slopes, solves implicit stages, or treats components differently."
    )


def _check_branches(step: TracedStep, scheme: Scheme, caller: Caller, name: str) -> None:
    """The trace took the branches of tiny states. Say what happens to states of ordinary size."""
    if site := step.trace.comparison:
        assume(f"{site} compares the state. The scheme is the path that small positive states take.")
    if not step.trace.measured:
        return
    differs = True
    with suppress(*_FAILURES):
        differs = distances(scheme, caller, scale=1.0, rate=1.0)[0] > 1e-12
    if differs:
        converges = False
        with suppress(*_FAILURES):
            converges = iterates(caller)
        if converges:
            raise _FinalError(
                f"{name} is not an explicit Runge-Kutta step: it iterates until a stage converges. Give the "
                "implicit method as a tableau or a .rk file, and run it with --iteration fixed-point."
            )
    if differs or (step.error is not None and caller.reading.is_integrator):
        assume(
            "Only the formulas of an accepted step were taken from it, and not its control of the step size."
        )


def _explanation(failures: list[BaseException], reading: Reading, name: str) -> InputError:
    if refusal := next((each for each in failures if isinstance(each, InputError)), None):
        return refusal
    error = failures[0]
    if isinstance(error, UntraceableError):
        outcome = "it took no step that could be followed or probed"
    elif isinstance(error, EndlessError):
        outcome = "it did not return"
    else:
        outcome = f"{raised_at(error) or 'it'} raised {describe(error)}"
    roles = ", ".join(
        f"{key} as {_MEANINGS[role]}" for key, role in (reading.parameters | reading.globals).items()
    )
    return InputError(
        f"Cannot read a method from {name}. With {roles}, {outcome}. Wrap it in a function step(f, t, y, h) "
        "that supplies its other arguments and returns the new y."
    )


_MEANINGS = {
    Role.F: "the right-hand side",
    Role.H: "the step size",
    Role.Y: "the state",
    Role.T: "the time",
    Role.END: "the final time",
    Role.DURATION: "the length of the span",
    Role.COUNT: "the number of steps",
    Role.GRID: "the grid of times",
    Role.SPAN: "the span",
    Role.SLOPE: "f(t, y)",
    Role.TOLERANCE: "a tolerance",
    Role.LARGEST: "the largest step",
    Role.SIZE: "the number of components",
    Role.OUTPUT: "an array for the result",
    Role.OTHER: "an argument for f",
}
