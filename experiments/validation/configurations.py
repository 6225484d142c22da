"""The configurations that the model was developed on, and the separate ones that score it."""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from types import ModuleType
from typing import Any

import harness
from experiments.validation import equations

_CATALOGUE = (
    *(
        f"detest-{name}"
        for name in [
            "a1",
            "a2",
            "a3",
            "a4",
            "a5",
            "b1",
            "b2",
            "b3",
            "b4",
            "b5",
            "c1",
            "c2",
            "c3",
            "d1",
            "d2",
            "d3",
            "e1",
            "e2",
            "e3",
            "e4",
            "e5",
        ]
    ),
    *("oscillator", "heat:n=12", "lorenz:t_end=2", "van-der-pol:mu=3,t_end=10", "arenstorf:t_end=4"),
    *("linear:lambda=-1/5+3j,t_end=5", "advection:n=16", "pleiades:t_end=1"),
)
# Small sizes are drawn more often, since the true solution of a large system takes long.
_SIZES = (50, 50, 64, 64, 100, 100, 200, 200, 500, 2000)

# Each method with its precisions: enough bits to outlast its amplification, and few enough that the floor
# is reached in a few thousand steps.
_PAIRS = {
    "bs32": ("20", "float32"),
    "dp54": ("float32", "32", "40"),
    "pd87": ("float32", "40", "float64"),
    "euler-extrap-5": ("float32", "32"),
    "euler-extrap-8": ("40", "float64"),
    "euler-extrap-12": ("float64", "64"),
    "midpoint-extrap-8": ("32", "40", "float64"),
    "dc-5": ("float32", "32"),
    "merson43": ("float32", "30"),
    "fehlberg54": ("float32", "36"),
    "cashkarp54": ("float32", "36"),
    "bs54": ("float32", "36"),
    "tsit54": ("float32", "36"),
    "dop853": ("float32", "float64"),
    "euler-extrap-6": ("float32", "36"),
    "euler-extrap-7:sequence=bulirsch": ("36", "48"),
    "euler-extrap-10": ("float64", "64"),
    "euler-extrap-14": ("float64", "80"),
    "midpoint-extrap-6": ("float32", "36"),
    "midpoint-extrap-10": ("float64", "64"),
    "midpoint-extrap-14": ("float64", "80"),
    "dc-4": ("float32", "30"),
    "dc-7": ("36", "48"),
}

_PAIRS_FOR_LARGE = {
    **dict.fromkeys(("dop853", "pd87", "euler-extrap-8", "midpoint-extrap-8"), ("float64",)),
    **dict.fromkeys(("bs32", "dp54", "tsit54"), ("float32",)),
}
_IMPLICIT = {"radau-3": ("float32", "36"), "sdirk4": ("float32",), "kvaerno5": ("float32", "30")}
_WITHOUT_ESTIMATOR = dict.fromkeys(("rk4", "ssp104", "rkc2-12", "gauss-2"), ("float32", "float64"))

_PAIR_FORMS = ("natural", "natural", "differenced", "compensated")
_FAMILY_FORMS = ("natural", "natural", "butcher", "increment", "differenced", "compensated")
# Factors of the solution and of time. None is a power of two, so each changes the roundings.
_SCALES = (*[("1", "1")] * 3, ("3e5", "1"), ("7e-5", "1"), ("1", "3e-7"), ("1e3", "5e4"))


@dataclass(frozen=True)
class Configuration:
    """A method on a problem.

    Attributes:
        relative: Whether a tolerance is `rtol`, with `atol` a hundredth of it in the solution's unit.
        digits: The ensemble's tolerance is this many decades above ε, or as many more as the run needs.
        fixed: Whether the ensemble takes equal steps.
        twice: Whether a second ensemble and a second sweep are run, to compare with the first.
    """

    method: str
    form: str
    problem: str
    precision: str
    solution_scale: str = "1"
    time_scale: str = "1"
    relative: bool = False
    digits: float = 4.0
    fixed: bool = False
    rounding: str = "nearest"
    twice: bool = True

    @property
    def unit(self) -> float:
        """The tolerance that allows an error of 1 in the unscaled problem."""
        return 1.0 if self.relative else float(self.solution_scale)

    @property
    def has_estimator(self) -> bool:
        return self.method not in _WITHOUT_ESTIMATOR

    @property
    def subtracts_states(self) -> bool:
        """Whether the estimate is a difference of rounded results, so that a stall must be looked for."""
        return (_is_family(self.method) or self.method in _IMPLICIT) and self.form in ("natural", "neville")

    @cached_property
    def scheme(self) -> harness.Scheme:
        return harness.scheme(f"{self.method}@{self.form}")

    @cached_property
    def posed(self) -> harness.Problem:
        return scaled(equations.posed(self.problem), Fraction(self.solution_scale), Fraction(self.time_scale))

    def tolerances(self, tol: float) -> dict[str, Any]:
        return (
            {"rtol": tol, "atol": tol * float(self.solution_scale) / 100} if self.relative else {"tol": tol}
        )

    @property
    def arithmetic(self) -> dict[str, Any]:
        return {"precision": self.precision} | (
            {} if self.rounding == "nearest" else {"rounding": self.rounding}
        )

    def run(self, **options: Any) -> harness.Run:
        return harness.run(self.scheme, self.posed, record="end", **self.arithmetic, **options)

    def predict(self, **options: Any) -> harness.Prediction:
        return harness.predict(self.scheme, self.posed, **self.arithmetic, **options)


def development() -> list[Configuration]:
    return _mixture(equations.development, _CATALOGUE, seed=1)


def held_out() -> list[Configuration]:
    return _mixture(equations.held_out, (), seed=20261222)


def _mixture(module: ModuleType, catalogue: Sequence[str], seed: int) -> list[Configuration]:
    """240 configurations, of which 60 have 50 to 2,000 unknowns and 220 an error estimator."""
    small = [*catalogue, *(equation.__name__ for equation in module.SMALL)]
    stiff = [equation.__name__ for equation in module.STIFF]
    large = [f"{equation.__name__}/{size}" for equation in module.LARGE for size in _SIZES]
    groups: tuple[tuple[Mapping[str, tuple[str, ...]], list[str], int], ...] = (
        (_PAIRS, small + stiff, 146),
        (_PAIRS_FOR_LARGE, large, 48),
        (_IMPLICIT, small + stiff * (len(small) // len(stiff)), 22),
        (_IMPLICIT, large, 4),
        (_WITHOUT_ESTIMATOR, small, 12),
        (_WITHOUT_ESTIMATOR, large, 8),
    )
    drawn = [one for i, group in enumerate(groups) for one in _drawn(*group, random.Random(seed + i))]
    # Observing twice doubles the cost, and a third of the configurations are enough to score it.
    return [replace(one, twice=i % 3 == 0) for i, one in enumerate(drawn)]


def _is_family(method: str) -> bool:
    return "extrap" in method or method.startswith("dc-")


def _forms(method: str) -> Sequence[str]:
    if method in _IMPLICIT or method in _WITHOUT_ESTIMATOR:
        return ("natural", "natural", "butcher")
    return (_FAMILY_FORMS if _is_family(method) else _PAIR_FORMS) + ("neville",) * ("extrap" in method)


def _drawn(
    methods: Mapping[str, tuple[str, ...]], problems: Sequence[str], count: int, draw: random.Random
) -> list[Configuration]:
    """The methods in turn, and all else at random."""
    drawn = []
    for i in range(count):
        method = list(methods)[i % len(methods)]
        form, problem, precision = map(draw.choice, (_forms(method), problems, methods[method]))
        is_large = "/" in problem and ":" not in problem
        solution, time = draw.choice(_SCALES[:1] if is_large else _SCALES)
        relative, digits = draw.random() < 0.25, round(draw.uniform(2, 5), 2)
        fixed = draw.random() < 0.2 or method in _WITHOUT_ESTIMATOR
        # Stochastic rounding is slow in formats wider than float64, where it is not compiled.
        is_slow = is_large or precision in ("64", "80")
        rounding = "stochastic" if draw.random() < 0.15 and not is_slow else "nearest"
        drawn.append(
            Configuration(method, form, problem, precision, solution, time, relative, digits, fixed, rounding)
        )
    return drawn


def scaled(problem: harness.Problem, size: Fraction, duration: Fraction) -> harness.Problem:
    """The problem whose solution is size*y(t/duration)."""
    if size == duration == 1:
        return problem

    def times(arithmetic: Any, factor: Any, state: Any) -> Any:
        values = [value * factor for value in state]
        return arithmetic.array(values) if problem.takes_array else tuple(values)

    def rhs(arithmetic: Any) -> Any:
        f, (inward, outward) = problem.rhs(arithmetic), arithmetic.numbers([1 / size, size / duration])
        # Below float64, t is a Python float.
        pace = float(1 / duration) if arithmetic.bits < 53 else arithmetic.number(1 / duration)
        return lambda t, y: times(arithmetic, outward, f(t * pace, times(arithmetic, inward, y)))

    def exact(arithmetic: Any, t: Any) -> Any:
        assert problem.exact is not None
        unscaled = problem.exact(arithmetic, t / arithmetic.number(duration))
        return times(arithmetic, arithmetic.number(size), unscaled)

    return replace(
        problem,
        name=f"{problem.name} scaled",
        fingerprint=f"{problem.fingerprint}:{size}:{duration}",
        t_span=(problem.t_span[0] * duration, problem.t_span[1] * duration),
        initial=lambda arithmetic: times(arithmetic, arithmetic.number(size), problem.initial(arithmetic)),
        rhs=rhs,
        exact=None if problem.exact is None else exact,
        spectrum=None,
        invariants={},
    )
