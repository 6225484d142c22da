"""Everything about a run except its method and its problem."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Integral
from typing import Any

import numpy as np

from harness.arithmetic.base import Arithmetic
from harness.arithmetic.precision import working_arithmetic
from harness.arithmetic.rounding import MODES, Operations
from harness.errors import InputError, unknown_name

DEFAULT_MAX_STEPS = 100_000
# With this limit a run never gives up for its pace, and so ends only where `solve_ivp` would.
UNLIMITED_STEPS = 10**18
MAX_FIXED_STEPS = 10**9
MAX_SEED = 2**63 - 1
MAX_REFERENCE_BITS = 100_000
SCIPY_RTOL, SCIPY_ATOL = 1e-3, 1e-6

CHOICES = {
    "record": ("stages", "steps", "end"),
    "reference": ("auto", "mpmath", "mpfr", "quad"),
    "controller": ("standard", "scipy"),
    "iteration": ("newton", "fixed-point"),
    "rounding": MODES,
    "clock": ("exact", "accumulated"),
}
_LABELS = {
    "iteration": "{} iteration",
    "iteration_tol": "iteration tol {:g}",
    "rounding": "rounding {}",
    "seed": "seed {}",
    "fma": "fma",
    "f_precision": "f precision {}",
    "clock": "{} clock",
}


def scipy_least_rtol(eps: float) -> float:
    """The value to which `solve_ivp` raises a smaller rtol."""
    return 100 * eps


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to run. Give `tol`, or `rtol` and `atol`, or `steps`.

    Attributes:
        tol: Absolute tolerance in the maximum norm.
        rtol, atol: As in SciPy, with its default for one that is left out. Each may have one per component.
        steps: A number of equal steps.
        precision: The working precision: a format's name or a number of bits.
        time_precision: The precision of t; by default float64, or the working one if that is wider.
        reference, reference_bits: The reference's arithmetic; by default chosen from the method.
        record: "stages" keeps every line's residual, "steps" a row per step, "end" the final errors only.
        max_steps: Most steps to try, rejected ones too; by default 100,000 in an adaptive run.
        controller: "standard", or "scipy" for the step-size rule of `solve_ivp`.
        first_step: Size of the first step tried.
        largest_step: No step is longer than this: SciPy's `max_step`.
        t_shift: Count time from the start of the span, which resolves small steps there.
        iteration: How an implicit method solves its stages: "newton" (simplified) or "fixed-point".
        iteration_tol: Stop when the increment's maximum norm is at most this, or at 0 when it stops falling.
            By default it follows from the step tolerance, and is 0 with equal steps.
        rounding: How the operations round: "nearest", "stochastic", "up", "down" or "zero".
        seed: Stochastic rounding is a function of it.
        fma: Add each product in a line's sum by a fused multiply-add.
        f_precision: The precision in which f is evaluated; by default the working one.
        clock: "exact" takes each time from its exact value; "accumulated" is `t += h`.
    """

    tol: float | None = None
    rtol: float | tuple[float, ...] | None = None
    atol: float | tuple[float, ...] | None = None
    steps: int | None = None
    precision: str = "float64"
    time_precision: str | None = None
    reference: str = "auto"
    reference_bits: int | None = None
    record: str = "stages"
    max_steps: int | None = None
    controller: str = "standard"
    first_step: float | None = None
    largest_step: float | None = None
    t_shift: bool = False
    iteration: str = "newton"
    iteration_tol: float | None = None
    rounding: str = "nearest"
    seed: int = 0
    fma: bool = False
    f_precision: str | None = None
    clock: str = "exact"

    def __post_init__(self) -> None:
        mixed = self.rtol is not None or self.atol is not None
        if (self.tol is not None) + mixed + (self.steps is not None) != 1:
            raise InputError("Give exactly one of: a tolerance (tol), rtol with atol, or a number of steps.")
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise unknown_name(name, str(getattr(self, name)), choices)
        # Values are stored in one spelling, so that equal settings compare and hash as equal.
        normalised: dict[str, Any] = {"precision": working_arithmetic(self.precision).name}
        for name in ("time_precision", "f_precision"):
            if getattr(self, name) is not None:
                normalised[name] = working_arithmetic(getattr(self, name)).name
        normalised["seed"] = _count("seed", self.seed, MAX_SEED, least=0)
        if self.fma not in (True, False):
            raise InputError(f"fma must be True or False, not {self.fma!r}.")
        normalised["fma"] = bool(self.fma)
        if isinstance(self.largest_step, float) and self.largest_step == math.inf:
            vars(self)["largest_step"] = None
        for name in ("tol", "first_step", "largest_step"):
            if getattr(self, name) is not None:
                normalised[name] = _positive(name, getattr(self, name))
        if self.iteration_tol is not None:
            normalised["iteration_tol"] = _positive("iteration_tol", self.iteration_tol, may_be_zero=True)
        limits = {
            "steps": MAX_FIXED_STEPS,
            "max_steps": UNLIMITED_STEPS,
            "reference_bits": MAX_REFERENCE_BITS,
        }
        for name, most in limits.items():
            if getattr(self, name) is not None:
                normalised[name] = _count(name, getattr(self, name), most)
        vars(self).update(normalised, **(self._mixed_tolerances() if mixed else {}))

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Settings":
        """From a user's keywords, with the nearest known name for one that is not."""
        known = [option.name for option in fields(cls)]
        for name in options:
            if name not in known:
                raise unknown_name("option", name, known)
        return cls(**options)

    def _mixed_tolerances(self) -> dict[str, Any]:
        rtol = _tolerances("rtol", SCIPY_RTOL if self.rtol is None else self.rtol)
        atol = _tolerances("atol", SCIPY_ATOL if self.atol is None else self.atol)
        if isinstance(rtol, tuple) and len(set(rtol)) == 1:
            rtol = rtol[0]
        if isinstance(rtol, tuple) and isinstance(atol, tuple) and len(rtol) != len(atol):
            raise InputError(f"rtol has {len(rtol)} entries and atol {len(atol)}. Give one per component.")
        if self.controller != "scipy" and np.maximum(rtol, atol).min() == 0:
            raise InputError("rtol and atol cannot both be zero. Try rtol=1e-8 with atol=1e-10.")
        return {"rtol": rtol, "atol": atol}

    @property
    def working(self) -> Arithmetic:
        return working_arithmetic(self.precision)

    @property
    def operations(self) -> Operations:
        """How the working run rounds. It is `PLAIN` unless an option changes a rounding."""
        f_arithmetic = (
            None if self.f_precision in (None, self.precision) else working_arithmetic(str(self.f_precision))
        )
        return Operations(
            self.rounding, self.seed if self.rounding == "stochastic" else 0, self.fma, f_arithmetic
        )

    @property
    def least_rtol(self) -> float:
        """The value to which this run's controller raises a smaller rtol."""
        return (
            scipy_least_rtol(self.working.eps)
            if self.controller == "scipy" and self.rtol is not None
            else 0.0
        )

    @property
    def used_rtol(self) -> float | tuple[float, ...] | None:
        """The rtol that the controller uses."""
        if isinstance(self.rtol, tuple):
            return tuple(max(each, self.least_rtol) for each in self.rtol)
        return None if self.rtol is None else max(self.rtol, self.least_rtol)

    @property
    def tolerance(self) -> float | None:
        """One number for the tolerance: the smallest positive `tol`, else `rtol`, else `atol`."""
        for given in (self.tol, self.rtol, self.atol, self.used_rtol):
            if positive := [float(each) for each in np.atleast_1d(given or 0.0) if each > 0]:
                return min(positive)
        return None

    @property
    def precision_label(self) -> str:
        """The working precision in words: "float32", or "40-bit precision"."""
        return f"{self.precision}-bit precision" if self.precision.isdigit() else self.precision

    @property
    def label(self) -> str:
        """What sets the run apart, for a title.

        >>> Settings(tol=1e-9, iteration="fixed-point").label
        'float64, tol 1e-09, fixed-point iteration'
        """
        parts = [self.precision_label, *([f"{self.steps:,} steps"] if self.steps else [])]
        for name in ("tol", "rtol", "atol"):
            if (value := getattr(self, name)) is not None:
                parts.append(
                    f"{name} {value:g}" if np.ndim(value) == 0 else f"{name} {min(value):g} to {max(value):g}"
                )
        changed = (field for field in fields(self) if getattr(self, field.name) != field.default)
        return ", ".join(
            parts + [_LABELS[f.name].format(getattr(self, f.name)) for f in changed if f.name in _LABELS]
        )

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def _float(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _positive(name: str, value: Any, may_be_zero: bool = False) -> float:
    number = _float(value)
    if not (math.isfinite(number) and (number > 0 or (may_be_zero and number == 0))):
        kind = "zero or positive" if may_be_zero else "positive"
        raise InputError(f"{name} must be a finite number that is {kind}, such as 1e-8, not {value!r}.")
    return number


def _tolerances(name: str, given: Any) -> float | tuple[float, ...]:
    """One tolerance or one per component. An infinite atol leaves a component out of the error control."""
    entries = np.asarray(given, dtype=object)
    if entries.ndim > 1 or not entries.size:
        raise InputError(f"{name} must be one number, or a list with one per component, not {given!r}.")
    values = tuple(
        math.inf if name == "atol" and _float(each) == math.inf else _positive(name, each, may_be_zero=True)
        for each in entries.flat
    )
    return values if entries.ndim else values[0]


def _count(name: str, value: Any, most: int, least: int = 1) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)
