"""Solves that the harness makes for its own purposes, each with a limit on its work."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from harness.arithmetic.base import Floats, State, to_floats, to_mpfr
from harness.errors import InputError
from harness.integration.integrator import Integrator
from harness.integration.settings import Settings
from harness.integration.steps import Outcome, S, StepStream
from harness.methods.lookup import as_scheme
from harness.problems.problem import Problem

Stream = TypeVar("Stream", bound=StepStream[Any])


def auxiliary_solver(problem: Problem, settings: Settings) -> Integrator:
    """A run of Dormand and Prince's 5(4) pair, which amplifies next to no roundoff."""
    return Integrator(as_scheme("dp54"), problem, settings)


def bounded(stream: StepStream[S], max_attempts: int, seconds: float = math.inf) -> Iterator[S]:
    """At most so many more attempts, within so many seconds of CPU time.

    An auxiliary solve does not follow the user's own path, so it may leave the domain of f. That ends it
    as `NON_FINITE`, with the exception in `stream.error`.
    """
    deadline = time.thread_time() + seconds
    try:
        for step in islice(stream, max_attempts):
            yield step
            if time.thread_time() > deadline:
                return
    except InputError as error:
        stream.error = error
        stream.stop(Outcome.NON_FINITE, str(error).rstrip("."))


def advance(stream: Stream, max_attempts: int, seconds: float = math.inf) -> Stream:
    """The stream, after the attempts of `bounded`."""
    for _ in bounded(stream, max_attempts, seconds):
        pass
    return stream


def trajectory(
    stream: StepStream[Any], max_attempts: int, seconds: float = math.inf
) -> tuple[Floats, Floats]:
    """Times (k,) and states (k, n): where the stream is now, and after each accepted step of `bounded`."""
    points = [(stream.t, to_floats(stream.u))]
    points += [(stream.t, to_floats(s.u_new)) for s in bounded(stream, max_attempts, seconds) if s.accepted]
    return np.array([t for t, _ in points]), np.array([y for _, y in points])


def restarted(problem: Problem, t: Fraction, u: State, end: Fraction | None = None) -> Problem:
    """The same equation from the state u at time t."""
    return replace(
        problem,
        fingerprint=f"{problem.fingerprint}:from {t} to {end}:{hash(tuple(map(to_mpfr, u)))}",
        t_span=(t, problem.t_span[1] if end is None else end),
        initial=lambda arithmetic: arithmetic.array(u),
        exact=None,
    )
