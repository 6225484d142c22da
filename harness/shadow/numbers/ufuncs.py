"""NumPy's ufuncs on precise scalars and arrays."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from harness.arithmetic.base import Array
from harness.shadow.errors import leak
from harness.shadow.numbers.arrays import (
    PreciseArray,
    adopt,
    cast_like,
    each,
    is_precise,
    lifted,
    objects,
    require_precise,
    store,
)
from harness.shadow.numbers.base_scalar import Scalar, Unavailable
from harness.shadow.numbers.elementary import evaluate, has_formula, holds
from harness.shadow.numbers.numpy_calls import asks_for_float64, on_constants
from harness.shadow.numbers.products import from_zero, product
from harness.shadow.numbers.scalars import NUMBERS, Real, lift
from harness.shadow.tape.linear_maps import total
from harness.shadow.tape.operations import TESTS
from harness.shadow.tape.recording import Node, apply

# NumPy's own loops over objects do these as float64 does, and never raise.
_OBJECT_LOOPS = (np.add, np.subtract, np.multiply, np.negative)
_LOGIC = {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "invert": "logical_not"}


@cache
def _on_entries(ufunc: Any) -> Any:
    name = ufunc.__name__

    def entry(*scalars: Any) -> Any:
        for scalar in scalars:
            if isinstance(scalar, Scalar):
                return evaluate(name, *scalars)
        return ufunc(*scalars).item()

    def quotient(x: Any, y: Any) -> Any:
        return x / y if type(x) is Real else entry(x, y)

    if ufunc in _OBJECT_LOOPS:
        return ufunc
    return np.frompyfunc(quotient if ufunc is np.divide else entry, ufunc.nin, 1, identity=None)


def _array_ufunc(_self: Any, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
    """NumPy's `__array_ufunc__` protocol, for precise scalars and arrays."""
    name, simple = ufunc.__name__, method == "__call__" and not options
    if simple and ufunc.nout > 1 and has_formula(f"{name}.0") and is_precise(inputs):
        return tuple(_one_result(f"{name}.{k}", inputs) for k in range(ufunc.nout))
    if simple and all(isinstance(value, NUMBERS) for value in inputs):
        # With a NumPy scalar on its left, an operator would come back here.
        result = evaluate(name, *(x.item() if isinstance(x, np.generic) else x for x in inputs))
        return np.bool_(result) if name in TESTS else result
    inputs = tuple(value.decided() if isinstance(value, Condition) else value for value in inputs)
    if not is_precise((inputs, options.get("out"), options.get("initial"))):
        return on_constants(getattr(ufunc, method), inputs, options)
    if name == "matmul":
        return store(product(np.matmul, *inputs), *options.get("out", [None]))
    if name == "matvec" and simple:
        return product(np.matmul, inputs[0], lifted(inputs[1])[..., None])[..., 0]
    if name == "vecdot" and simple:
        return np.sum(np.conjugate(lifted(inputs[0])) * lifted(inputs[1]), axis=-1)
    if name.startswith("logical_"):
        return getattr(ufunc, method)(*(objects(value).astype(bool) for value in inputs), **options)
    if ufunc.nout != 1 or ufunc.signature:
        leak(f"{name} is compiled code with no precise counterpart")
    if simple and name in TESTS:
        truths = objects(each(lambda *scalars: holds(name, *scalars), *inputs))
        return Condition(truths) if truths.size and type(truths.flat[0]) is Node else truths.astype(bool)[()]
    return _elementwise(ufunc, method, inputs, options)


Scalar.__array_ufunc__ = PreciseArray.__array_ufunc__ = _array_ufunc  # type: ignore[attr-defined,method-assign,assignment]


def _one_result(name: str, inputs: Sequence[Any]) -> Any:
    """One of the results of a ufunc that has several."""
    if not has_formula(name):
        return Unavailable(f"result {name[-1]} of {name[:-2]}")
    return each(lambda *scalars: evaluate(name, *map(lift, scalars)), *inputs)


def _elementwise(ufunc: Any, method: str, inputs: Sequence[Any], options: dict[str, Any]) -> Any:
    (out,) = options.pop("out", [None])
    if not asks_for_float64("dtype", dtype := options.pop("dtype", None)):
        leak(f"a result is asked for as {np.dtype(dtype)}")
    # The second argument of these two methods is an index.
    operands = [
        x if k == 1 and method in ("at", "reduceat") else objects(adopt(objects(x)))
        for k, x in enumerate(inputs)
    ]
    if method == "at":
        require_precise(inputs[0])
        operands[2:] = [objects(cast_like(inputs[0], x)) for x in operands[2:]]
    mask = np.asarray(options.pop("where", True)) if method == "__call__" else True
    if method == "reduce" and options.get("where", True) is not True and ufunc.identity is not None:
        options = {"initial": ufunc.identity} | options | {"where": np.asarray(options["where"])}
    whole = operands[0].ndim == 1 or options.get("axis", 0) is None
    plain_sum = (
        not options.get("keepdims") and options.get("where", True) is True and "initial" not in options
    )
    if ufunc is np.add and method == "reduce" and whole and plain_sum:
        return store(from_zero(total(operands[0].ravel())), out)
    result = getattr(_on_entries(ufunc), method)(*operands, **options)
    if ufunc is np.add and method == "reduce" and "initial" not in options:
        result = from_zero(result)
    return store(np.asarray(result, dtype=bool) if ufunc.__name__ in TESTS else adopt(result), out, mask)


class Condition(NDArrayOperatorsMixin):
    """A comparison of arrays on a tape. `np.where` uses it with no branch; any other use is a branch."""

    def __init__(self, nodes: Array) -> None:
        self.nodes: Array | None = nodes
        self._truths = nodes

    def decided(self) -> Array:
        """The ordinary array of truth values. From now on the tape holds for this outcome only."""
        if self.nodes is not None:
            self.nodes, self._truths = None, self._truths.astype(bool)
        return self._truths

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.decided(), dtype=dtype, copy=copy)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        name, nodes = _LOGIC.get(ufunc.__name__, ufunc.__name__), [getattr(x, "nodes", None) for x in inputs]
        simple = method == "__call__" and not options
        if simple and name in _LOGIC.values() and all(n is not None for n in nodes):
            return Condition(objects(each(lambda *truths: apply(name, *truths), *nodes)))
        if "out" in options:
            options["out"] = tuple(x.decided() if isinstance(x, Condition) else x for x in options["out"])
        decided = (x.decided() if isinstance(x, Condition) else x for x in inputs)
        return adopt(getattr(ufunc, method)(*decided, **options))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.decided(), name)

    def __len__(self) -> int:
        return len(self._truths)


# Python looks these up on the class, so `__getattr__` does not forward them.
for _name in ("__getitem__", "__setitem__", "__iter__", "__bool__"):
    setattr(Condition, _name, property(lambda self, name=_name: getattr(self.decided(), name)))  # type: ignore[misc]
