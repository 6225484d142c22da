"""The user's function evaluated on MPFR numbers, every operation rounded to the current context."""

import math
from collections.abc import Sequence
from typing import Any

import gmpy2
import numpy as np

from harness.arithmetic.systems import FLOAT64
from harness.shadow.copies.precise import PreciseCopier
from harness.shadow.errors import Leak, LeakError, watch
from harness.shadow.numbers.arrays import PreciseArray
from harness.shadow.numbers.scalars import Complex, Real, raw
from harness.shadow.numbers.tape import value_of
from harness.shadow.origin import defined_at, describe, raised_at
from harness.shadow.plain import UserFunction, is_out_of_range

_COMPARISONS = 50_000


class PreciseFunction:
    """A copy of the function as it stands now, for use at one precision."""

    def __init__(self, user: UserFunction) -> None:
        self.user = user
        self._function, self._args = PreciseCopier(user.function).whole((user.function, user.args))

    def attempt(self, t: Any, y: Sequence[Any] | None) -> list[Any]:
        """The real components of the result, from `mpfr` numbers or nodes. Exceptions pass through."""
        leaks: list[tuple[str | None, str]] = []
        outer, watch.leaks = watch.leaks, leaks
        # An iteration may be asked for more digits than a narrow format has.
        narrow = gmpy2.get_context().precision < FLOAT64.bits
        watch.comparisons_left = _COMPARISONS + self.user.size**2 if narrow else math.inf
        try:
            with np.errstate(all="ignore"):
                state = () if y is None else (self._state(y),)
                values = self.user.vector(self._function(Real(t), *state, *self._args), object)
            if self.user.is_complex:
                components = [raw(part) for z in values for part in (z.real, z.imag)]
            else:
                components = [raw(z.real) for z in values]
        except (Leak, Exception):
            if not leaks:
                raise
        finally:
            watch.leaks = outer
        if leaks:
            where, cause = leaks[0]
            raise LeakError(where or defined_at(self.user.function), cause)
        return components

    def _state(self, y: Sequence[Any]) -> PreciseArray:
        entries: Any = map(Real, y)
        if self.user.is_complex:
            entries = map(Complex, entries, entries)
        return np.fromiter(entries, object, self.user.unknowns).view(PreciseArray)

    def __call__(self, t: Any, y: Sequence[Any] | None = None) -> list[Any]:
        """As `attempt`, with an exception turned into NaN or into a message."""
        try:
            return [+value_of(component) for component in self.attempt(t, y)]
        except LeakError:
            raise
        except Exception as error:
            floats = None if y is None else [float(component) for component in y]
            # This raises the user's own error, if that is what it was.
            with np.errstate(all="ignore"):
                plain = self.user(float(t), floats)
            if is_out_of_range(error) or not np.isfinite(plain).all():
                return [gmpy2.mpfr(math.nan)] * self.user.size
            where = raised_at(error) or defined_at(self.user.function)
            raise LeakError(
                where, f"this works on floats but not on precise numbers ({describe(error)})"
            ) from error
