"""The equations on which predictions are scored, written as a user would write them for SciPy."""

from collections.abc import Callable
from functools import cache
from typing import Any

import harness
from experiments.validation.equations import development, held_out

_EQUATIONS: dict[str, Callable[..., tuple[Any, ...]]] = {
    equation.__name__: equation
    for module in (development, held_out)
    for equation in (*module.SMALL, *module.STIFF, *module.LARGE)
}


@cache
def posed(name: str) -> harness.Problem:
    """`equation`, `equation/unknowns`, or a name from the catalogue."""
    equation, _, size = name.partition("/")
    if equation not in _EQUATIONS:
        return harness.problem(name)
    f, end, y0 = _EQUATIONS[equation](*map(int, size.split()))
    return harness.problem(f, (0, end), y0, name=name)
