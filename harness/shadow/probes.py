"""Watching a user's function line by line: where it has side effects, and where its precise copy departs."""

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from types import FrameType
from typing import Any, Literal

import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.shadow.numbers.scalars import NUMBERS, Complex, Real
from harness.shadow.origin import Site, first_site, is_users_frame
from harness.shadow.plain import UserFunction
from harness.shadow.tape.recording import value_of

# Lines of one call that are compared, and entries of one array: limits on time and memory.
_MAX_LINES, _MAX_ENTRIES = 20_000, 100_000
# Two runs in 53 bits part where a variable differs by this share of its size: √ε, far above their rounding.
_PARTED = 1e-8


def _after_each_line(call: Callable[[], Any], visit: Callable[[Site, dict[str, Any]], None]) -> None:
    """Make a call. After each line of the user's, visit it with its variables and any value "return"."""
    lines: dict[int, int] = {}

    def trace(frame: FrameType, event: str, value: Any) -> Any:
        if event == "call":
            return trace if is_users_frame(frame) else None
        if event in ("line", "return") and (line := lines.pop(id(frame), None)) is not None:
            site = Site(frame.f_code.co_filename, line, line, None, None, frame.f_code.co_name)
            visit(site, {**frame.f_locals, "return": value})
        if event == "line":
            lines[id(frame)] = frame.f_lineno
        return trace

    outer = sys.gettrace()
    sys.settrace(trace)
    try:
        call()
    finally:
        sys.settrace(outer)


@dataclass(frozen=True)
class SideEffect:
    """f changes the y that it is given, or returns an array that its next call overwrites.

    `site` is the line that writes, or that returns; None for compiled code.
    """

    kind: Literal["writes-y", "reuses-result"]
    site: Site | None


def side_effects_at(user: UserFunction, t: float, y: Floats, other: tuple[float, Floats]) -> list[SideEffect]:
    """The side effects of a call at (t, y), followed by one at another point. `user` must be a copy."""
    state = user.state(y)
    before = state.tobytes()
    result = user.function(user.time(t), state, *user.args)
    writes_y, content = state.tobytes() != before, np.array(result)
    user.function(user.time(other[0]), user.state(other[1]), *user.args)
    # SciPy copies a list, and an array of another type, at once.
    kept = isinstance(result, np.ndarray) and result.dtype == state.dtype
    reuses = kept and result.tobytes() != content.tobytes()
    if not writes_y and not reuses:
        return []
    state = user.state(y)
    sites: dict[str, Site] = {}

    def visit(site: Site, variables: dict[str, Any]) -> None:
        if state.tobytes() != before:
            sites.setdefault("writes-y", site)
        if isinstance(value := variables["return"], np.ndarray) and np.may_share_memory(value, result):
            sites["reuses-result"] = site

    _after_each_line(lambda: user.function(user.time(t), state, *user.args), visit)
    found = [SideEffect("writes-y", None)] * writes_y + [SideEffect("reuses-result", None)] * reuses
    return [SideEffect(x.kind, sites.get(x.kind) or first_site(user.function)) for x in found]


def _as_floats(value: Any) -> Any:
    if isinstance(value, Complex):
        return complex(_as_floats(value.real), _as_floats(value.imag))
    return float(value_of(value.value)) if isinstance(value, Real) else value


def _numbers(value: Any) -> Array | None:
    """A variable's value as a flat complex array, if it is a number or holds only numbers."""
    if isinstance(value, (*NUMBERS, list, tuple, np.ndarray)):
        with suppress(TypeError, ValueError, OverflowError):
            entries = np.asarray(value, dtype=object).ravel()[:_MAX_ENTRIES]
            if all(isinstance(x, NUMBERS) for x in entries):
                return np.array([_as_floats(x) for x in entries], dtype=complex)
    return None


def _history(call: Callable[[], Any]) -> list[tuple[Site, dict[str, Array | None]]]:
    history: list[tuple[Site, dict[str, Array | None]]] = []

    def visit(site: Site, variables: dict[str, Any]) -> None:
        if len(history) < _MAX_LINES:
            history.append((site, {name: _numbers(value) for name, value in variables.items()}))

    _after_each_line(call, visit)
    return history


def _differ(a: Array | None, b: Array | None) -> bool:
    if a is None or b is None or not a.size:
        return False
    size = np.abs(a[np.isfinite(a)]).max(initial=0)
    return a.shape != b.shape or not np.allclose(a, b, rtol=0, atol=_PARTED * size, equal_nan=True)


def parting_line(plain: Callable[[], Any], precise: Callable[[], Any]) -> Site | None:
    """The first line after which two calls of the same code hold other values, or go on to other lines."""
    previous = None
    for (site, ours), (other_site, theirs) in zip(_history(plain), _history(precise), strict=False):
        if site != other_site:
            return previous
        if any(_differ(value, theirs.get(name)) for name, value in ours.items()):
            return site
        previous = site
    return previous
