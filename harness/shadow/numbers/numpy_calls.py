"""Handing precise arrays to NumPy: as floats where they hold only constants, or as plain objects."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from harness.arithmetic.base import Array
from harness.shadow.numbers.arrays import PreciseArray, adopt, objects
from harness.shadow.numbers.scalars import NUMBERS, PLAIN_COMPLEX


def on_constants(function: Callable[..., Any], arguments: Sequence[Any], options: dict[str, Any]) -> Any:
    """Call a library on ordinary float arrays, as the user's own run does.

    What it writes into them is copied back, and a view of one becomes a view of the original.
    """
    pairs: list[tuple[Any, Array]] = []

    def lower(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(lower, value))
        if not isinstance(value, PreciseArray):
            return value
        kinds = set(map(type, value.flat))
        if not all(issubclass(kind, NUMBERS) for kind in kinds):
            return objects(value)
        dtype = complex if any(issubclass(kind, PLAIN_COMPLEX) for kind in kinds) else float
        pairs.append((value, objects(value).astype(dtype)))
        return pairs[-1][1]

    lowered, named = lower(list(arguments)), {name: lower(value) for name, value in options.items()}
    before = [floats.tobytes() for _, floats in pairs]
    result = function(*lowered, **named)
    for (original, floats), content in zip(pairs, before, strict=True):
        if floats.tobytes() != content:
            original[...] = floats
    parts = [
        part for part in (result if type(result) in (list, tuple) else [result]) if type(part) is np.ndarray
    ]
    for original, floats in pairs:
        if result is floats:
            return original
        if any(part.dtype == floats.dtype and np.may_share_memory(part, floats) for part in parts):
            return on_objects(function, arguments, options)
    return adopt(result)


def on_objects(function: Callable[..., Any], arguments: Sequence[Any], options: dict[str, Any]) -> Any:
    """Call a NumPy function that only moves entries about, or combines them with Python's operators."""

    def bare(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(bare, value))
        return objects(value) if isinstance(value, PreciseArray) else value

    named = {name: bare(value) for name, value in options.items() if not asks_for_float64(name, value)}
    return adopt(function(*bare(list(arguments)), **named))


def asks_for_float64(option: str, value: Any) -> bool:
    return option == "dtype" and (value is None or np.dtype(value) in (object, np.float64, np.complex128))
