"""The user's function called untouched, in float64, as SciPy calls it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.shadow.copies.plain import snapshot
from harness.shadow.errors import RhsError
from harness.shadow.origin import defined_at, describe, is_raised_by_user, raised_at

# The words of `math`: up to Python 3.13, from 3.14, and for int(nan); then those of SciPy's input check.
_DOMAIN_ERROR = re.compile(
    "math domain error|^expected a (nonnegative|positive|finite|number|noninteger) .*got"
    "|^expected a positive input|float NaN to integer|must not contain infs or NaNs"
)


def is_out_of_range(error: BaseException) -> bool:
    """Whether Python raised where NumPy would have given an infinity or NaN."""
    known = isinstance(error, ValueError) and _DOMAIN_ERROR.search(str(error)) is not None
    return (known or isinstance(error, ArithmeticError)) and not is_raised_by_user(error)


@dataclass(frozen=True, eq=False)
class UserFunction:
    """f(t, y, *args), or exact(t), with what it must return.

    Attributes:
        label: What messages call it.
        unknowns: The length of its result, in which a complex number counts once.
        vectorized: Whether it takes y as a column, as with `solve_ivp(vectorized=True)`.
        python_time: Whether t is a Python float, as in ODEPACK's solvers, and not NumPy's. It matters:
            `(t > 1) + (t > 2)` counts with the first, and is a logical or with the second.
        remarks: Likely mistakes in it, which its copies add as they meet them.
    """

    function: Callable[..., Any]
    label: str
    args: tuple[Any, ...]
    unknowns: int
    is_complex: bool
    vectorized: bool = False
    python_time: bool = False
    remarks: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        """Real components of the result."""
        return self.unknowns * (2 if self.is_complex else 1)

    def copied(self) -> "UserFunction":
        """A copy as the function stands now, which neither sees later changes nor makes any."""
        function, args = snapshot(self.function, self.args)
        return replace(self, function=function, args=args)

    def failure(self, error: BaseException, t: float) -> RhsError:
        """The message for an exception in the function."""
        if (where := raised_at(error)) is None and isinstance(error, TypeError):
            call = "f(t, y, *args)" if self.label == "f" else "exact(t, *args)"
            text = f"cannot be called as {call} with {len(self.args)} args ({describe(error)})"
            advice = "Check its parameters against args"
        else:
            text, advice = f"raised {describe(error)} at t = {t:g}", "Mend that line, or check y0 and args"
        return RhsError(where or defined_at(self.function), f"{self.label} {text}. {advice}.", error, t)

    def vector(self, result: Any, dtype: Any) -> Array:
        """The function's result as a new one-dimensional array."""
        try:
            values = np.array(result, dtype=dtype)
        except (TypeError, ValueError):
            values = None
        if values is not None and values.dtype.kind == "O" and dtype is None:
            return (
                self.vector(values, complex) if None not in values.ravel().tolist() else self._refuse("None")
            )
        if values is None or values.dtype.kind not in "biufcO":
            return self._refuse(f"a {type(result).__name__} that is not a flat sequence of numbers")
        if values.shape == (self.unknowns,):
            return values
        if values.size != self.unknowns or (values.squeeze().ndim > 1 and not self.vectorized):
            return self._refuse(f"shape {values.shape}" if values.ndim else "a single number")
        return values.reshape(-1)

    def _refuse(self, found: str) -> Array:
        raise RhsError(
            defined_at(self.function),
            f"{self.label} returned {found}, but y0 has shape ({self.unknowns},). "
            "Return a list or an array with one number for each entry of y0.",
        )

    def time(self, t: float) -> float:
        """t in the type that the function is given."""
        return float(t) if self.python_time else np.float64(t)

    def state(self, y: Any) -> Array:
        """Real components as a new array of the type and shape that the function is given."""
        state: Array = np.array(y, dtype=np.float64)
        state = state.view(np.complex128) if self.is_complex else state
        return state[:, None] if self.vectorized else state

    def returned(self, t: float, y: Any = None, *, strict: bool = False) -> Array:
        """The result in the type that the function gave it. `y` is None for exact(t).

        Unless `strict`, overflow and leaving a function's domain give NaN, for the controller to reject.
        """
        try:
            if y is None:
                result = self.function(self.time(t), *self.args)
            else:
                result = self.function(self.time(t), self.state(y), *self.args)
        except (Exception, SystemExit) as error:
            result = self._undefined(error, t, y, strict)
        return self.vector(result, None)

    def _undefined(self, error: BaseException, t: float, y: Any, strict: bool = False) -> Floats:
        if strict or not (is_out_of_range(error) or (y is not None and not np.isfinite(y).all())):
            raise self.failure(error, t) from error
        return np.full(self.unknowns, np.nan)

    def __call__(self, t: float, y: Any = None) -> Floats:
        """The result as real float64 components."""
        values = self.returned(t, y)
        if self.is_complex:
            return values.astype(np.complex128, copy=False).view(np.float64)
        return values.real.astype(np.float64, copy=False)

    def listed(self) -> Callable[[float, Any], list[float]]:
        """Like a call, but the result is a list. It skips conversions that would cost more than a small f."""
        if self.is_complex or self.vectorized:
            return lambda t, y: self(t, y).tolist()
        function, args, shape, real = self.function, self.args, (self.unknowns,), np.dtype(np.float64)
        time, array, ndarray = float if self.python_time else np.float64, np.array, np.ndarray

        def rhs(t: float, y: Any) -> Any:
            try:
                result = function(time(t), array(y, real), *args)
            except (Exception, SystemExit) as error:
                result = self._undefined(error, t, y)
            if type(result) is not ndarray or result.dtype is not real or result.shape != shape:
                result = self.vector(result, None).real.astype(real, copy=False)
            return result.tolist()

        return rhs
