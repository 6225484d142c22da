"""The registry of built-in problems."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, partial
from pathlib import Path
from typing import Any

from harness.errors import InputError, unknown_name
from harness.problems.builtin import chains, grids, n_body, orbits, oscillators, scalar, stiff, systems
from harness.problems.builtin.parameters import format_value, read_complex, read_end, read_points, read_real
from harness.problems.problem import Problem

# A key means the same in every problem that takes it.
_READERS: dict[str, Callable[[str], Any]] = {
    "n": read_points,
    "mu": read_real,
    "lambda": read_complex,
    "t_end": read_end,
}


@dataclass(frozen=True)
class Entry:
    """A problem's builder, and the key and default of each of its arguments. A test checks `autonomous`."""

    build: Callable[..., Problem]
    defaults: Mapping[str, str] = field(default_factory=dict)
    autonomous: bool = True


# DETEST is from Hull, Enright, Fellen and Sedgwick, SIAM J. Numer. Anal. 9 (1972), 603-637.
CATALOGUE: dict[str, Entry] = {
    "detest-a1": Entry(scalar.a1),
    "detest-a2": Entry(scalar.a2),
    "detest-a3": Entry(scalar.a3, autonomous=False),
    "detest-a4": Entry(scalar.a4),
    "detest-a5": Entry(scalar.a5, autonomous=False),
    "detest-b1": Entry(systems.b1),
    "detest-b2": Entry(systems.b2),
    "detest-b3": Entry(systems.b3),
    "detest-b4": Entry(systems.b4),
    "detest-b5": Entry(systems.b5),
    "detest-c1": Entry(chains.c1),
    "detest-c2": Entry(chains.c2),
    "detest-c3": Entry(partial(chains.diffusion, 10)),
    "detest-c4": Entry(partial(chains.diffusion, 51)),
    "detest-c5": Entry(n_body.c5),
    **{f"detest-d{k}": Entry(partial(orbits.kepler, Fraction(2 * k - 1, 10))) for k in range(1, 6)},
    "detest-e1": Entry(oscillators.e1, autonomous=False),
    "detest-e2": Entry(oscillators.e2),
    "detest-e3": Entry(oscillators.e3, autonomous=False),
    "detest-e4": Entry(oscillators.e4),
    "detest-e5": Entry(oscillators.e5, autonomous=False),
    "arenstorf": Entry(orbits.arenstorf),
    "pleiades": Entry(n_body.pleiades),
    "van-der-pol": Entry(oscillators.van_der_pol, {"mu": "1"}),
    "lorenz": Entry(systems.lorenz),
    "oscillator": Entry(oscillators.harmonic),
    "linear": Entry(scalar.linear, {"lambda": "-1"}),
    "henon-heiles": Entry(orbits.henon_heiles),
    "robertson": Entry(stiff.robertson),
    "hires": Entry(stiff.hires),
    "oregonator": Entry(stiff.oregonator),
    "prothero-robinson": Entry(stiff.prothero_robinson, {"mu": "1000000"}, autonomous=False),
    "heat": Entry(grids.heat, {"n": "100"}),
    "advection": Entry(grids.advection, {"n": "100"}),
}


@dataclass(frozen=True)
class ProblemListing:
    """A row of `harness problems`: a problem at the defaults of its parameters."""

    name: str
    size: int
    t_end: float
    parameters: Mapping[str, str]
    closed_form: bool
    normal_linear: bool
    invariants: tuple[str, ...]
    description: str


def list_problems() -> list[ProblemListing]:
    """Every built-in problem."""
    problems = (build_problem(name, {}) for name in CATALOGUE)
    return [
        ProblemListing(
            name=problem.name,
            size=problem.size,
            t_end=float(problem.t_span[1]),
            parameters=dict(CATALOGUE[problem.name].defaults),
            closed_form=problem.exact is not None,
            normal_linear=problem.spectrum is not None,
            invariants=tuple(problem.invariants),
            description=problem.description,
        )
        for problem in problems
    ]


def build_problem(name: str, settings: Mapping[str, str]) -> Problem:
    """The problem of this name, with parameters given as text."""
    if name not in CATALOGUE:
        advice = "`harness problems` lists them all; a Python file's path also works."
        raise unknown_name("problem", name, CATALOGUE, advice)
    entry = CATALOGUE[name]
    values = {}
    for key, text in {**entry.defaults, **settings}.items():
        if key not in (known := [*entry.defaults, "t_end"]):
            raise unknown_name(f"{name} parameter", key, known)
        try:
            values[key] = _READERS[key](text)
        except InputError as error:
            raise InputError(f"Cannot use {key} of {name}. {error}") from error
    problem = entry.build(*(values[key] for key in entry.defaults))
    start, end = problem.t_span
    values.setdefault("t_end", end)
    return replace(
        problem,
        name=_full_name(name, {key: value for key, value in values.items() if key in settings}),
        fingerprint=f"{_full_name(name, values)}#{_source_digest()}",
        t_span=(start, values["t_end"]),
        autonomous=entry.autonomous,
    )


def _full_name(name: str, values: Mapping[str, Any]) -> str:
    pairs = ",".join(f"{key}={format_value(value)}" for key, value in values.items())
    return f"{name}:{pairs}" if pairs else name


@cache
def _source_digest() -> str:
    """A digest of the definitions: even a reordered sum in f changes the roundoff in stored results."""
    sources = (path.read_text("utf-8") for path in sorted(Path(__file__).with_name("builtin").glob("*.py")))
    return hashlib.sha256("".join(sources).encode()).hexdigest()[:12]
