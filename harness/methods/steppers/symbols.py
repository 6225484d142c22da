"""The numbers on which a step function is traced. Each has a float value, and records how it was computed.

A `Time` is a·t + b·h. A `Component` is one entry of a linear combination of u and the slopes. Anything else,
such as an error norm, is `Nonlinear`: it may steer the function, but must not reach f or the result.
"""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Real
from typing import Any

from harness.errors import InputError
from harness.methods.expression import Expr, H
from harness.shadow.origin import Site, running_instruction, site_of

NONLINEAR = (
    "is not linear in the state and the slopes, as a Runge-Kutta step is. If it solves implicit stages, give "
    "their tableau or a .rk file"
)
MIXES_COMPONENTS = (
    "treats components differently or mixes them, as leapfrog and other partitioned methods do. A "
    "Runge-Kutta step does the same to every component"
)
_NEEDS_H = "adds a slope to a state. Is a factor h missing"
_EXTRA_H = "has a factor h too many, or the time for a factor. Does f's result already include h"
_NO_VALUE = "uses an argument whose value is not known. Give it a default, or wrap the function"
_OTHER_SPACING = "takes a step whose size is not the spacing of the times that it was given"


class NotRungeKuttaError(InputError):
    """The function was followed to the end, and is no Runge–Kutta step."""


def current_site() -> Site | None:
    instruction = running_instruction()
    return None if instruction is None else site_of(*instruction)


@dataclass(eq=False)
class Node:
    """A vector that the step computes, which is `weight`·u + `c`·h·f(u) + O(h²). A slope has no factor h.

    `operation` is "u", "f" or an arithmetic sign. `operands` are nodes, constants and multiples of h.
    """

    operation: str
    operands: tuple[Any, ...]
    weight: float
    c: float
    is_slope: bool
    site: Site | None = None
    name: str | None = None


@dataclass
class Trace:
    """What one call on symbols did.

    Attributes:
        nodes: Each distinct operation, in order of execution.
        measured: The nodes that went into a norm or another nonlinear function.
        comparison: The first place where the function compared a state with something.
        places: For each operation and component, the instructions that performed it.
        keeps_repeats: Whether an operation that is written twice has two nodes.
    """

    nodes: dict[tuple[Any, ...], Node] = field(default_factory=dict)
    measured: dict[Node, None] = field(default_factory=dict)
    comparison: Site | None = None
    places: dict[tuple[Any, ...], dict[Any, int]] = field(default_factory=dict)
    keeps_repeats: bool = False

    @property
    def has_repeats(self) -> bool:
        return any(len(found) > 1 for found in self.places.values())

    def node(
        self,
        operation: str,
        operands: tuple[Any, ...],
        weight: float,
        c: float,
        is_slope: bool,
        component: int | None = None,
    ) -> Node:
        """All components share the node of an operation, though each may have its own source line."""
        repeat = 0
        if component is not None:
            places = self.places.setdefault((operation, *operands, component), {})
            repeat = places.setdefault(running_instruction(), len(places))
        if (key := (operation, *operands, repeat * self.keeps_repeats)) not in self.nodes:
            self.nodes[key] = Node(operation, operands, weight, c, is_slope, current_site())
        return self.nodes[key]


class Symbol:
    """Acts as a float in Python's and NumPy's arithmetic."""

    __slots__ = ("value",)
    shape, size, ndim, imag = (), 1, 0, 0.0
    value: float

    def __float__(self) -> float:
        return self.value

    def __int__(self) -> int:
        return int(self.value)

    def __round__(self, digits: int | None = None) -> Any:
        if digits is not None and isinstance(self, Time):
            return self  # a guard against drift of the clock
        return round(self.value) if digits is None else nonlinear(round(self.value, digits), self)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec)

    def __bool__(self) -> bool:
        return bool(operator.ne(self, 0))

    def __neg__(self) -> Any:
        if isinstance(self, Component):
            old = self.node
            node = self.trace.node("-", (old,), -old.weight, -old.c, old.is_slope, self.index)
            return Component(-self.value, node, self.index, self.trace)
        return -1.0 * self

    def __abs__(self) -> Any:
        return self if isinstance(self, Time) and self.value >= 0 else nonlinear(abs(self.value), self)

    def __pos__(self, *_: Any) -> "Symbol":
        return self

    copy = item = conjugate = astype = __copy__ = __deepcopy__ = __pos__
    real = property(__pos__)
    __hash__ = object.__hash__

    def __mul__(self, other: Any) -> Any: ...  # These are set below.
    def __rmul__(self, other: Any) -> Any: ...


@dataclass(eq=False, slots=True)
class Time(Symbol):
    """`a`·t + `b`·h. `offset` is the second term as it was computed, or None if that is not known.

    A time `on_grid` is computed from the ends of the span or from a grid of times, and not from h.
    """

    value: float
    a: Fraction
    b: Fraction
    offset: Expr | None
    on_grid: bool = False


@dataclass(eq=False, slots=True)
class Component(Symbol):
    value: float
    node: Node
    index: int
    trace: Trace


@dataclass(eq=False, slots=True)
class Nonlinear(Symbol):
    """`reason` says what the code at `site` does that no Runge–Kutta step does."""

    value: float
    reason: str
    site: Site | None

    def refusal(self, name: str) -> NotRungeKuttaError:
        if self.reason == _NO_VALUE:
            return NotRungeKuttaError(f"Cannot read a method from {name}: {self.site or 'it'} {self.reason}.")
        end = "?" if self.reason in (_NEEDS_H, _EXTRA_H) else "."
        return NotRungeKuttaError(f"{name} is not a Runge-Kutta step: {self.site or 'it'} {self.reason}{end}")


Real.register(Symbol)


def nonlinear(value: float, *operands: Any, reason: str = NONLINEAR) -> Nonlinear:
    """The result of any other operation. It keeps the reason of the first one that led to it."""
    for each in operands:
        if isinstance(each, Component):
            each.trace.measured[each.node] = None
    earlier = next((each for each in operands if isinstance(each, Nonlinear)), None)
    return (
        Nonlinear(value, earlier.reason, earlier.site)
        if earlier
        else Nonlinear(value, reason, current_site())
    )


def symbols_in(value: Any) -> Iterator[Symbol]:
    """The symbols in a number or in nested containers."""
    return (leaf for leaf in leaves_of(value) if isinstance(leaf, Symbol))


def leaves_of(value: Any, depth: int = 0) -> Iterator[Any]:
    """The scalars in nested sequences, arrays, mappings and plain objects."""
    if isinstance(value, Symbol | Real):
        yield value
    elif depth < 6 and not isinstance(value, str | bytes | type) and not callable(value):
        if hasattr(value, "to_numpy"):
            value = value.to_numpy()
        if hasattr(value, "tolist"):
            items = [value.tolist()]
        elif isinstance(value, list | tuple):
            items = list(value)
        else:
            items = list((value if isinstance(value, dict) else getattr(value, "__dict__", {})).values())
        for item in items:
            yield from leaves_of(item, depth + 1)


def _apply(sign: str, function: Callable[[Any, Any], Any], x: Any, y: Any) -> Any:
    x, y = (each if isinstance(each, Symbol) else float(each) for each in (x, y))
    try:
        value = function(float(x), float(y))
    except (ZeroDivisionError, OverflowError):
        value = math.inf
    # Adding 0 and multiplying by 1 change no bit, and leave no operation. Nor does a weight of 0.
    if isinstance(y, float) and y == (sign in "*/") and sign in "+-*/":
        return x
    if isinstance(x, float) and x == (sign == "*") and sign in "+-*":
        return -y if sign == "-" else y
    if sign == "*" and any(isinstance(each, float) and each == 0 for each in (x, y)):
        return 0.0
    if isinstance(x, Nonlinear) or isinstance(y, Nonlinear) or sign not in "+-*/":
        return nonlinear(value.real, x, y)
    if any(isinstance(each, float) and math.isnan(each) for each in (x, y)):
        return nonlinear(value, reason=_NO_VALUE)
    if isinstance(x, Component) or isinstance(y, Component):
        return _sum(sign, x, y, value) if sign in "+-" else _product(sign, x, y, value)
    return _time(sign, x, y, value)


def _sum(sign: str, x: Any, y: Any, value: float) -> Symbol:
    if not (isinstance(x, Component) and isinstance(y, Component)):
        return nonlinear(value, x, y)
    if x.index != y.index or x.trace is not y.trace:
        return nonlinear(value, x, y, reason=MIXES_COMPONENTS)
    if x.node.is_slope != y.node.is_slope:
        return nonlinear(value, reason=_NEEDS_H)
    s, first, second = 1 if sign == "+" else -1, x.node, y.node
    weight, c = first.weight + s * second.weight, first.c + s * second.c
    node = x.trace.node(sign, (first, second), weight, c, first.is_slope, x.index)
    return Component(value, node, x.index, x.trace)


def _product(sign: str, x: Any, y: Any, value: float) -> Symbol:
    vector, factor = (x, y) if isinstance(x, Component) else (y, x)
    if isinstance(factor, Component) or (sign == "/" and not (isinstance(y, float) and y)):
        return nonlinear(value, x, y)
    node = vector.node
    if isinstance(factor, Time):
        if factor.a or not node.is_slope:
            return _scaled_state(vector, factor, value)
        if factor.offset is None:
            return nonlinear(value, reason=_OTHER_SPACING)
        written: Any = factor.offset
        size = float(factor.b)
    elif math.isfinite(factor):
        written, size = Fraction(factor), factor if sign == "*" else 1 / factor
    else:
        return nonlinear(value, x, y)
    operands = (node, written) if vector is x else (written, node)
    is_slope = node.is_slope and not isinstance(factor, Time)
    product = vector.trace.node(sign, operands, size * node.weight, size * node.c, is_slope, vector.index)
    return Component(value, product, vector.index, vector.trace)


def _scaled_state(vector: Component, factor: Time, value: float) -> Nonlinear:
    """h times a state: x + h·v in a partitioned method, and otherwise a slip."""
    is_partitioned = not factor.a and abs(vector.node.weight) > 1 / 2
    return nonlinear(value, reason=MIXES_COMPONENTS if is_partitioned else _EXTRA_H)


def _time(sign: str, x: Any, y: Any, value: float) -> Any:
    both = isinstance(x, Time) and isinstance(y, Time)
    if both and sign == "/":
        return value  # a number of steps
    if both == (sign in "*/") or not math.isfinite(value) or (sign == "/" and isinstance(x, float)):
        # A margin such as t_end + 1e-12 is only compared; h*h belongs to a Nyström method.
        return nonlinear(value, reason=MIXES_COMPONENTS if both else NONLINEAR)
    function = _OPERATORS[sign]
    if both:
        a, b, on_grid = function(x.a, y.a), function(x.b, y.b), x.on_grid or y.on_grid or bool(x.a and y.a)
        if not x.b and sign == "+":
            offset = y.offset
        elif not y.b:
            offset = x.offset
        else:
            known = not (x.a or y.a) and x.offset is not None and y.offset is not None
            offset = function(x.offset, y.offset) if known else None
    else:
        time, constant = (x, Fraction(y)) if isinstance(x, Time) else (y, Fraction(x))
        a, b, on_grid = function(time.a, constant), function(time.b, constant), time.on_grid
        operands = (time.offset, constant) if time is x else (constant, time.offset)
        offset = None if time.offset is None else function(*operands)
    # The spacing of the grid is the step size, however it was computed.
    if on_grid and not a and abs(b - 1) < 1e-12:
        return Time(value, a, Fraction(1), H)
    return Time(value, a, b, None if on_grid else offset, on_grid)


def _arithmetic(sign: str, reflected: bool) -> Callable[[Symbol, Any], Any]:
    def method(self: Symbol, other: Any) -> Any:
        if not isinstance(other, Real):
            return NotImplemented
        return _apply(sign, _OPERATORS[sign], *((other, self) if reflected else (self, other)))

    return method


def _comparison(function: Callable[[float, float], bool]) -> Callable[[Symbol, Any], Any]:
    def method(self: Symbol, other: Any) -> Any:
        if not isinstance(other, Real):
            return NotImplemented
        for each in (self, other):
            if isinstance(each, Component) and function not in (operator.eq, operator.ne):
                each.trace.comparison = each.trace.comparison or current_site()
        return function(self.value, float(other))

    return method


_NAMES = {"+": "add", "-": "sub", "*": "mul", "/": "truediv", "^": "pow", "%": "mod"}
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    sign: getattr(operator, name) for sign, name in _NAMES.items()
}
for _sign, _name in _NAMES.items():
    setattr(Symbol, f"__{_name}__", _arithmetic(_sign, reflected=False))
    setattr(Symbol, f"__r{_name}__", _arithmetic(_sign, reflected=True))
for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    setattr(Symbol, f"__{_name}__", _comparison(getattr(operator, _name)))
setattr(Symbol, "__floordiv__", lambda self, other: float(self) // float(other))  # noqa: B010
