"""A copy of a user's function that can work on precise numbers, since it finds stand-ins for the libraries.

Sharing what cannot be copied is safe: precise numbers refuse to become floats there too.
"""

from typing import Any, ClassVar

from harness.shadow.copies.plain import Copier
from harness.shadow.libraries.standins import BUILTINS, stand_in
from harness.shadow.numbers.arrays import adopt, is_precise


class PreciseCopier(Copier):
    """Copies float arrays as arrays of objects, and libraries as their stand-ins."""

    builtins: ClassVar[dict[str, Any]] = Copier.builtins | BUILTINS

    def foreign(self, value: Any) -> Any:
        return stand_in(value)

    def owned(self, array: Any) -> Any:
        return adopt(array)

    def cached(self, function: Any, **parameters: Any) -> Any:
        for_constants = super().cached(function, **parameters)
        return lambda *values, **named: (
            function if is_precise((values, *named.values())) else for_constants
        )(*values, **named)

    def _copy(self, value: Any) -> Any:
        # Numba's compiled functions compute what the Python function inside them does.
        inner = getattr(value, "py_func", None) if callable(value) else None
        return self(inner) if callable(inner) else super()._copy(value)
