"""The values along a sweep's axes, from numbers, lists and ranges."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any, get_args, get_type_hints

from harness.errors import InputError, quoted
from harness.integration.settings import MAX_FIXED_STEPS, Settings
from harness.text import plain_signs

MAX_RUNS = 100_000
ACCURACY_SETTINGS = ("tol", "rtol", "atol", "steps")


def scalar_type(annotation: Any) -> type:
    """The first of bool, int and float that an annotation such as `float | None` allows, or else str."""
    return next((kind for kind in (bool, int, float) if kind in (annotation, *get_args(annotation))), str)


SETTING_TYPES = {name: scalar_type(hint) for name, hint in get_type_hints(Settings).items()}


def listed(value: Any) -> list[Any]:
    """A list of one value or of several; none for None."""
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        return list(value) if getattr(value, "ndim", 1) else [value]
    return [] if value is None else [value]


def split(value: Any) -> list[Any]:
    """`listed`, with text divided at its commas."""
    pieces = (plain_signs(item).split(",") if isinstance(item, str) else [item] for item in listed(value))
    return [piece.strip() if isinstance(piece, str) else piece for group in pieces for piece in group]


def axis(name: str, value: Any) -> list[Any]:
    """The values of a setting. "A..B" is every power of ten, or every whole number; `steps` doubles.

    >>> axis("tol", ["1e-4..1e-6", 3e-7]), axis("steps", "10..100")
    ([0.0001, 1e-05, 1e-06, 3e-07], [10, 20, 40, 80])
    """
    kind = SETTING_TYPES[name]
    if kind in (str, bool):
        return split(value)
    for item in listed(value):
        if kind is float and isinstance(item, str) and re.search(r"(^|[\s,]|\.\.)\d+,\d", item):
            raise InputError(
                f"{name} = {quoted(item)} may hold a decimal comma. Write 1.5e-8 with a point, or give two "
                "values one by one."
            )
    expand = _powers_of_ten if kind is float else _whole_numbers
    ranges = [_ends(name, item, kind) for item in split(value)]
    return [each for ends in ranges for each in (ends if len(ends) == 1 else expand(name, *ends))]


def _ends(name: str, item: Any, kind: type) -> list[Any]:
    parts = item.split("..") if isinstance(item, str) else [item]
    with suppress(ValueError, OverflowError):
        # In "1...5" the third point could belong to either end.
        readable = "..." not in item if isinstance(item, str) else isinstance(item, Real)
        if readable and len(parts) <= 2 and not isinstance(item, bool):
            return [
                int(part) if kind is int and str(part).strip().isdecimal() else float(part) for part in parts
            ]
    example = "1e-8 or 1e-4..1e-13" if kind is float else "100 or 16..1024"
    raise InputError(f"{name} takes numbers or a range, such as {example}, not {quoted(str(item))}.")


def _whole_numbers(name: str, first: float, last: float) -> list[float]:
    low, high = sorted((first, last))
    if name == "steps":
        if not 1 <= low <= high <= MAX_FIXED_STEPS:
            raise InputError(f"A range of steps lies within 1..{MAX_FIXED_STEPS}, as 16..1024 does.")
        return [low * 2**k for k in range(int(high // low).bit_length())]
    if not high - low < MAX_RUNS:
        raise InputError(f"A range of {name} may hold at most {MAX_RUNS:,} values.")
    return [low + k for k in range(int(high - low) + 1)]


def _powers_of_ten(name: str, first: float, last: float) -> list[float]:
    if not (0 < first < math.inf and 0 < last < math.inf):
        raise InputError(f"Both ends of a range of {name} must be finite and positive, as in 1e-4..1e-13.")
    low, high = sorted((first, last))
    # Read from text, so that each is the float that typing it gives.
    powers = [power for k in range(-323, 309) if low <= (power := float(f"1e{k}")) <= high]
    if not powers:
        raise InputError(f"No power of ten lies between {first:g} and {last:g}. List the values of {name}.")
    return powers if first < last else powers[::-1]
