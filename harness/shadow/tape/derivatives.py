"""Exact derivatives of a tape, as tapes: forward-mode automatic differentiation.

See Griewank and Walther, Evaluating Derivatives, chapters 3 and 7. At a kink they are one side's.
"""

from collections.abc import Callable
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpfr

from harness.arithmetic.base import Array
from harness.arithmetic.systems import Mpfr
from harness.shadow.tape.linear_maps import Fourier, map_of, mapped, total
from harness.shadow.tape.operations import LOGIC, TESTS, Fixed, Operation
from harness.shadow.tape.recording import Node, TapeRecorder, apply, rewritten
from harness.shadow.tape.tape import Tape

_ZERO, _ONE = mpfr(0), mpfr(1)
# A Jacobian's tape may take this many terms, a second or two of work, plus a few for each step of f.
_MAX_TERMS, _TERMS_PER_STEP = 200_000, 10


def _or_zero(unless_zero: Any, value: Any) -> Any:
    return apply("where", apply("equal", unless_zero, _ZERO), _ZERO, value)


def _sqrt(x: Any) -> Any:
    return apply("sqrt", x)


def _power(name: str, exponent: int, x: Any) -> Any:
    return _ONE if exponent == 0 else apply(Fixed(name, exponent), x)


_PIECEWISE_CONSTANT = frozenset((*TESTS, *LOGIC, "sign", "floor", "ceil", "trunc", "rint", "floor_divide"))
# The test under which each of these takes its first argument.
_CHOICES = {
    "maximum": "greater_equal",
    "fmax": "greater_equal",
    "minimum": "less_equal",
    "fmin": "less_equal",
}
# These have an infinite slope at a point where they are finite, such as sqrt(max(y, 0)) for y < 0.
_STEEP = ("sqrt", "cbrt", "power", "arcsin", "arccos", "arccosh")
# For each argument, the partial derivative as a function of the result v and the arguments.
_PARTIALS: dict[Operation, tuple[Callable[..., Any], ...]] = {
    "add": (lambda *_: _ONE, lambda *_: _ONE),
    "subtract": (lambda *_: _ONE, lambda *_: -_ONE),
    "negative": (lambda *_: -_ONE,),
    "multiply": (lambda v, x, y: y, lambda v, x, y: x),
    "divide": (lambda v, x, y: _ONE / y, lambda v, x, y: -(v / y)),
    "power": (
        lambda v, x, y: y * apply("power", x, y - _ONE),
        lambda v, x, y: _or_zero(v, v * apply("log", x)),
    ),
    "absolute": (lambda v, x: apply("sign", x),),
    "copysign": (lambda v, x, y: apply("sign", v) * apply("sign", x), lambda *_: _ZERO),
    "remainder": (lambda *_: _ONE, lambda v, x, y: apply("rint", (v - x) / y)),
    "fmod": (lambda *_: _ONE, lambda v, x, y: apply("rint", (v - x) / y)),
    "hypot": (lambda v, x, y: _or_zero(v, x / v), lambda v, x, y: _or_zero(v, y / v)),
    "arctan2": (lambda v, y, x: x / (x * x + y * y), lambda v, y, x: -y / (x * x + y * y)),
    "sqrt": (lambda v, x: 0.5 / v,),
    "cbrt": (lambda v, x: _ONE / (3 * v * v),),
    "exp": (lambda v, x: v,),
    "expm1": (lambda v, x: apply("exp", x),),
    "exp2": (lambda v, x: v * gmpy2.log(2),),
    "exp10": (lambda v, x: v * gmpy2.log(10),),
    "log": (lambda v, x: _ONE / x,),
    "log1p": (lambda v, x: _ONE / (x + _ONE),),
    "log2": (lambda v, x: _ONE / gmpy2.log(2) / x,),
    "log10": (lambda v, x: _ONE / gmpy2.log(10) / x,),
    "sin": (lambda v, x: apply("cos", x),),
    "cos": (lambda v, x: -apply("sin", x),),
    "tan": (lambda v, x: v * v + _ONE,),
    "sinh": (lambda v, x: apply("cosh", x),),
    "cosh": (lambda v, x: apply("sinh", x),),
    "tanh": (lambda v, x: _power("integer_power", -2, apply("cosh", x)),),
    "arcsin": (lambda v, x: _ONE / _sqrt((_ONE - x) * (_ONE + x)),),
    "arccos": (lambda v, x: -_ONE / _sqrt((_ONE - x) * (_ONE + x)),),
    "arctan": (lambda v, x: _ONE / (x * x + _ONE),),
    "arcsinh": (lambda v, x: _ONE / apply("hypot", x, _ONE),),
    "arccosh": (lambda v, x: _ONE / _sqrt((x - _ONE) * (x + _ONE)),),
    "arctanh": (lambda v, x: _ONE / ((_ONE - x) * (_ONE + x)),),
    "erf": (lambda v, x: apply("exp", -(x * x)) * (2 / gmpy2.sqrt(gmpy2.const_pi())),),
    "erfc": (lambda v, x: apply("exp", -(x * x)) * (-2 / gmpy2.sqrt(gmpy2.const_pi())),),
    "gamma": (lambda v, x: v * apply("psi", x),),
    "gammaln": (lambda v, x: apply("psi", x),),
}


def _partial(operation: Operation, k: int, value: Any, arguments: tuple[Any, ...]) -> Any:
    """The derivative of a scalar operation with respect to its k-th argument."""
    if operation in _PARTIALS:
        return _PARTIALS[operation][k](value, *arguments)
    if type(operation) is Fixed and operation.name in ("integer_power", "root_power"):
        name, count = operation
        per_unit = 1 if name == "integer_power" else 2
        return mpfr(count) / per_unit * _power(name, count - per_unit, *arguments) if count else _ZERO
    return apply(Fixed("partial", (operation, k)), *arguments)


def _condition(operation: Operation, arguments: tuple[Any, ...]) -> Any:
    """For an operation that returns one of its last two arguments, when it is the first of them."""
    if operation == "where":
        return arguments[0]
    return apply(_CHOICES[str(operation)], *arguments) if operation in _CHOICES else None


def partials(tape: Tape, values: list[Any], step: int) -> list[Any]:
    """The derivative of a scalar step with respect to each of its arguments, from `tape.evaluate`."""
    operation, numbers = tape.steps[step]
    arguments = tuple(values[k] for k in numbers)
    if operation in _PIECEWISE_CONSTANT:
        return [_ZERO] * len(numbers)
    if (first := _condition(operation, arguments)) is not None:
        return [_ZERO, mpfr(bool(first)), mpfr(not first)][-len(numbers) :]
    return [_partial(operation, k, values[step], arguments) for k in range(len(numbers))]


def _is(value: Any, constant: int) -> bool:
    return type(value) is not Node and bool(value == constant)


def _times(a: Any, b: Any) -> Any:
    return b if _is(a, 1) else a if _is(b, 1) else a * b


# The derivatives of one step, by the direction in which they are taken. Those that are always 0 are left out.
_Tangent = dict[int, Any]


def _combination(terms: list[tuple[Any, _Tangent]], times: Callable[[Any, Any], Any] = _times) -> _Tangent:
    """The sum of factor × tangent."""
    products: dict[int, list[Any]] = {}
    for factor, tangent in terms:
        if not _is(factor, 0):
            for direction, x in tangent.items():
                products.setdefault(direction, []).append(times(factor, x))
    return {direction: total(parts) for direction, parts in products.items()}


def _chain_rule(
    operation: Operation, value: Any, arguments: tuple[Any, ...], given: list[_Tangent]
) -> _Tangent:
    if operation in _PIECEWISE_CONSTANT:
        return {}
    if (first := _condition(operation, arguments)) is not None:
        a, b = given[-2:]
        return {j: apply("where", first, a.get(j, _ZERO), b.get(j, _ZERO)) for j in a | b}
    terms = [
        (_partial(operation, k, value, arguments), tangent) for k, tangent in enumerate(given) if tangent
    ]
    return _combination(terms, (lambda p, x: _or_zero(x, _times(p, x))) if operation in _STEEP else _times)


class _TooDense(Exception):
    """The derivatives in every direction at once would take too long a tape."""


def _through_map(linear: Any, given: list[_Tangent], *, whole: bool) -> list[_Tangent]:
    if whole:
        return [{0: x} for x in mapped(linear, [tangent.get(0, _ZERO) for tangent in given])]
    if isinstance(linear, Fourier) or linear.multiplications * max(map(len, given)) > 10 * _MAX_TERMS:
        raise _TooDense
    terms = [(mpfr(a), given[j]) for a, j in zip(linear.data.tolist(), linear.indices.tolist(), strict=True)]
    return [_combination(terms[a:b]) for a, b in zip(linear.indptr[:-1], linear.indptr[1:], strict=True)]


def _forward(tape: Tape, recorder: TapeRecorder, seeds: list[_Tangent], *, whole: bool) -> list[_Tangent]:
    """The outputs' tangents, from those of y. With `whole` there is one direction, and maps stay whole."""
    tangents: dict[int, Any] = dict(enumerate(seeds, 1))
    terms_left = _MAX_TERMS + _TERMS_PER_STEP * len(tape.steps)

    def rule(step: int, operation: Operation, *arguments: Any) -> Any:
        nonlocal terms_left
        given = [tangents.get(k, {}) for k in tape.steps[step][1]]
        if linear := map_of(operation):
            if any(given):
                tangents[step] = _through_map(linear, given, whole=whole)
            return mapped(linear, arguments)
        if type(operation) is Fixed and operation.name == "entry":
            tangents[step] = given[0][operation.parameter] if given[0] else {}
            return arguments[0][operation.parameter]
        value = apply(operation, *arguments)
        if any(given):
            tangents[step] = _chain_rule(operation, value, arguments, given)
            terms_left -= len(tangents[step])
            if terms_left < 0:
                raise _TooDense
        return value

    rewritten(tape, recorder, tape.needed(), rule)
    return [tangents.get(step, {}) for step in tape.outputs]


def jacobian_tape(tape: Tape) -> tuple[Tape, Array, Array] | None:
    """A tape of the entries of ∂f/∂y that are not always zero, with their rows and columns, row by row.

    None if the Jacobian is large and dense; `tangent_tape` then gives it column by column.
    """
    with Mpfr(tape.bits).active():
        recorder = TapeRecorder([None] * tape.inputs)
        try:
            gradients = _forward(tape, recorder, [{j: _ONE} for j in range(tape.inputs - 1)], whole=False)
        except _TooDense:
            return None
        positions = [(i, j) for i, gradient in enumerate(gradients) for j in sorted(gradient)]
        entries = recorder.finish(gradients[i][j] for i, j in positions)
    rows, columns = np.array(positions, dtype=np.intp).reshape(-1, 2).T
    return (entries, rows, columns) if entries else None


def tangent_tape(tape: Tape) -> Tape | None:
    """A tape of (∂f/∂y) v, whose inputs are t, y and then v. None if it would be too long."""
    with Mpfr(tape.bits).active():
        recorder = TapeRecorder([None] * (2 * tape.inputs - 1))
        seeds = [{0: v} for v in recorder.inputs[tape.inputs :]]
        return recorder.finish(row.get(0, _ZERO) for row in _forward(tape, recorder, seeds, whole=True))
