"""The tableau of a stepper that cannot be traced, from an f that returns unit vectors.

With u = e₀ and the j-th evaluation of f equal to e_j, the argument of stage i is e₀ + h·Σ a_ij e_j: its
components are row i of A. The result gives b in the same way.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from harness.methods.program import MAX_STAGES
from harness.methods.readers.objects import from_object
from harness.methods.scheme import Scheme
from harness.methods.steppers.arguments import SCALE
from harness.methods.steppers.calling import Caller, EndlessError, supervised
from harness.methods.steppers.signature import Role
from harness.methods.steppers.tracing import MARGIN, UntraceableError

# A power of two, so that multiplying by it changes no coefficient.
_STEP = 2.0**-6
# Room for the evaluations of most methods. It is doubled until they fit.
_FIRST_SIZE = 24


def probe(caller: Caller, name: str) -> tuple[Scheme, Caller]:
    """The Butcher form of the function's tableau, and the caller with the size that was used."""
    size = _FIRST_SIZE
    while len((found := _unit_run(caller._replace(size=size)))[0]) >= size:
        if (size := 2 * size) > 2 * MAX_STAGES:
            raise EndlessError
    stages, vectors = found
    solutions = [v for v in vectors if abs(v[0] - 1) < MARGIN and abs(v[1:].sum() - 1) < MARGIN]
    if not solutions or not stages:
        raise UntraceableError
    b = solutions[0][1:]
    estimates = [v[1:] for v in vectors if abs(v[0]) < MARGIN and abs(v[1:].sum()) < MARGIN and v[1:].any()]
    e = next(iter(estimates), None)
    # Evaluations that nothing uses serve to choose a step size, or belong to the next step.
    used = set(np.flatnonzero(b)) | set(() if e is None else np.flatnonzero(e))
    for i in reversed(range(len(stages))):
        used |= set(np.flatnonzero(stages[i][1][1:])) if i in used else set()
    kept = sorted(used)
    if kept[-1] >= len(stages):
        raise UntraceableError
    arrays = {"name": name, "A": [stages[i][1][1:][kept] for i in kept], "b": b[kept]}
    has_time = Role.T in caller.reading.roles or caller.reading.is_integrator
    if has_time and all(stages[i][0] is not None for i in kept):
        arrays["c"] = [stages[i][0] for i in kept]
    return from_object(arrays | {"e": None if e is None else e[kept]}), caller._replace(size=size)


def _unit_run(caller: Caller) -> tuple[list[tuple[float | None, Any]], list[Any]]:
    """The node and the argument of each evaluation, and the vectors returned, in units of u and of h·f."""
    size = caller.size or 1
    units = np.array([SCALE, *[SCALE * _STEP] * (size - 1)])
    numbers: dict[tuple[float | None, bytes], int] = {}
    stages: list[tuple[float | None, Any]] = []

    def f(t: Any, y: list[Any]) -> Any:
        c, row = None if t is None else float(t) / _STEP, np.array(y, dtype=float) / units
        if (j := numbers.setdefault((c, row.tobytes()), len(stages))) == len(stages):
            stages.append((c, row))
        return SCALE * (np.arange(size) == j + 1)

    with supervised():
        u = SCALE * (np.arange(size) == 0)
        returned = caller.copied().call(f, lambda k: k * _STEP, u, _STEP, steps=1)
    return stages, [vector / units for vector in _vectors(returned, size)]


def _vectors(value: Any, size: int) -> Iterator[Any]:
    if isinstance(value, tuple | list) and len(value) != size:
        for item in value:
            yield from _vectors(item, size)
    elif hasattr(value, "shape") or isinstance(value, list):
        if size in (array := np.asarray(value, dtype=float)).shape:
            yield from np.moveaxis(array, array.shape.index(size), -1).reshape(-1, size)
    elif isinstance(value, dict):
        yield from _vectors(list(value.values()), size)
