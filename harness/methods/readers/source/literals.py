"""The exact value of the right side of an assignment: a number, or nested lists of numbers."""

import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import zip_longest
from typing import Any

from harness.arithmetic.formula import (
    FUNCTIONS,
    MAX_NESTING,
    PLAIN_NUMBER,
    apply_function,
    constant_named,
    evaluate,
    limit_size,
    parse_exact,
    size_in_bits,
)
from harness.errors import InputError, quoted

_ZERO = Fraction(0)
_BRACKET = re.compile(r"[(\[{]|[)\]}]")
_NAME_BEFORE = re.compile(r"[^\W\d]\w*$")
_KEYWORD = re.compile(r"\s*(\w+)\s*=(.*)", re.DOTALL)
_SPACED_OPERATOR = re.compile(r"(?<!\s)\s*+([*/^])\s*+|(?<=\S) ++([-+]) ++(?=\S)|(?<!\S)([-+]) ++")
_QUOTES = re.compile(r""""|(?<![\w\])])'([^'\n]*)'""")
_TRANSPOSED = re.compile(r"(_\d+|[^\W\d]\w*)(?:'|\.T\b)")
# Calls that only set a type. All but the last number among their arguments are names of types or kinds.
_CASTS = re.compile(
    r"(?i)(?:sun_)?rconst|(?:as)?array|tensor|constant|s?(?:vector|matrix)|mat|list|tuple|convert|map|big(?:int)?|"
    r"(?:big)?float\d*|double|dble|real\w*|t\d?|mpf|decimal|static_cast|scalar\w*|from|parse|s|sympify"
)
_FRACTIONS = ("Fraction", "Rational", "F", "R", "Fr", "frac")
_ALLOCATIONS = re.compile(r"(?i)(?:sp)?zeros?(?:_like)?|empty|alloc\w*")


@dataclass(frozen=True)
class _Array:
    """Nested lists with arithmetic entry by entry."""

    items: list[Any]
    scope: "Scope"

    def _apply(self, operation: Callable[[Any, Any], Any], other: Any) -> "_Array":
        def combine(x: Any, y: Any) -> Any:
            if not isinstance(x, list):
                if isinstance(y, list):
                    raise InputError("It combines arrays of different shapes.")
                return self.scope.counted(limit_size(operation(x or _ZERO, y or _ZERO)))
            if isinstance(y, list) and len(x) != len(y):
                raise InputError("It combines arrays of different shapes.")
            return [combine(a, y[i] if isinstance(y, list) else y) for i, a in enumerate(x)]

        if isinstance(other, _Array) and operation not in (operator.add, operator.sub):
            raise InputError("It multiplies or divides two arrays.")
        return _Array(combine(self.items, other.items if isinstance(other, _Array) else other), self.scope)

    def __add__(self, other: Any) -> "_Array":
        return self._apply(operator.add, other)

    def __sub__(self, other: Any) -> "_Array":
        return self._apply(operator.sub, other)

    def __mul__(self, other: Any) -> "_Array":
        return self._apply(operator.mul, other)

    def __truediv__(self, other: Any) -> "_Array":
        return self._apply(operator.truediv, other)

    def __rtruediv__(self, other: Any) -> "_Array":
        raise InputError("It divides by an array.")

    def __neg__(self) -> "_Array":
        return self * Fraction(-1)

    def __rsub__(self, other: Any) -> "_Array":
        return (-self)._apply(operator.add, other)

    __radd__, __rmul__ = __add__, __mul__


@dataclass
class Scope:
    """The values that earlier assignments gave. None marks an entry that was never set.

    Attributes:
        base: The index of an array's first entry, 0 or 1.
        work: How many more words of 64 bits may be computed or copied.
    """

    base: int
    work: int
    values: dict[str, Any] = field(default_factory=dict)

    def spend(self, words: int) -> None:
        self.work -= words
        if self.work < 0:
            raise InputError("Its assignments compute too many digits. Keep only the coefficients.")

    def counted(self, value: Any) -> Any:
        """A copy of a value, charged to `work`."""
        if isinstance(value, list):
            self.spend(1)
            return [self.counted(item) for item in value]
        self.spend(1 + (0 if value is None else size_in_bits(value) >> 6))
        return value

    def lookup(self, name: str) -> Any:
        # Fortran ignores case.
        found = next(
            (self.values[key] for key in (name, name.lower(), name.upper()) if key in self.values), None
        )
        if isinstance(found, InputError):
            raise found
        return constant_named(name) if found is None else found

    def value(self, text: str, depth: int = 0) -> Any:
        """The value of an expression. Numbers that only stand side by side make a list."""
        if PLAIN_NUMBER.fullmatch(text := text.strip()):
            return self.counted(parse_exact(text))
        if depth > MAX_NESTING:
            raise InputError(f"Its brackets nest more than {MAX_NESTING} deep.")
        parts: dict[str, Any] = {}
        flat = self._flattened(_QUOTES.sub(r"\1", text) if not depth else text, parts, depth)
        return self._formula(flat, parts) if "," not in flat else self._rows(flat, parts)

    def _flattened(self, text: str, parts: dict[str, Any], depth: int) -> str:
        """The text with a name of `parts` in place of each bracket, call or indexed array."""
        pieces, position = list[str](), 0
        for start, end in _groups(text):
            before, inner = text[position:start], text[start + 1 : end - 1]
            name = match[0] if (match := _NAME_BEFORE.search(before[-80:])) else ""
            if not before and parts and text[start] == "[" == text[position - 1].translate({93: 91}):
                pieces.pop()
                value = self._entry(parts[f"_{len(parts) - 1}"], inner, depth)
            elif name.startswith("_") and name[1:].isdecimal():
                raise InputError(f"{quoted(name)} is not a number.")
            elif isinstance(self.values.get(name), list):
                value = self._entry(self.values[name], inner, depth)
            elif text[start] == "(":
                value = self._call(name, inner, depth + 1) if name else self.value(inner, depth + 1)
            elif name and name != "r_" and not _CASTS.fullmatch(name) and name not in _FRACTIONS:
                raise InputError(f"{quoted(name)} is not an array that is set before this line.")
            else:
                value = self._literal(inner, text[start], depth + 1)
            pieces += [before.removesuffix(name), key := f"_{len(parts)}"]
            parts[key], position = value, end
        return "".join([*pieces, text[position:]])

    def _formula(self, flat: str, parts: dict[str, Any]) -> Any:
        def resolve(name: str, arguments: list[Any] | None) -> Any:
            if arguments is not None:
                return _Array(_transposed(getattr(arguments[0], "items", None)), self)
            value = self.counted(parts[name] if name in parts else self.lookup(name))
            return _Array(value, self) if isinstance(value, list) else value

        if (flat := flat.strip()) in parts:
            return parts[flat]
        value = evaluate(_TRANSPOSED.sub(r"transpose(\1)", flat), resolve)
        return value.items if isinstance(value, _Array) else self.counted(value)

    def _literal(self, inner: str, opener: str, depth: int) -> Any:
        if depth > MAX_NESTING:
            raise InputError(f"Its brackets nest more than {MAX_NESTING} deep.")
        if repeated := re.fullmatch(r"\s*0\.0\s*; (\d{1,3})\s*", inner):  # Rust
            return [_ZERO] * int(repeated[1])
        parts: dict[str, Any] = {}
        rows = self._rows(self._flattened(inner, parts, depth), parts)
        # C++ doubles the braces of a std::array.
        doubled = opener == "{" and len(rows) == 1 and isinstance(rows[0], list) and len(rows[0]) > 1
        return rows[0] if doubled else rows

    def _rows(self, flat: str, parts: dict[str, Any]) -> list[Any]:
        """Commas or spaces separate entries. Semicolons separate rows, as do line breaks with no comma."""
        flat = re.sub(r"(?<!\s)\s*+([,*/])\s*+", r"\1", flat.replace("\v", " "))
        rows = []
        for line in filter(str.strip, re.split(r"[;\n]", flat)):
            if "," in line:
                cells = line.rstrip(", \t").split(",")
            else:
                cells = _SPACED_OPERATOR.sub(r"\1\2\3", line).split()
            rows.append([self._formula(cell, parts) for cell in cells])
        if len(rows) == 1 or all(len(row) == 1 for row in rows):
            return [entry for row in rows for entry in row]
        return rows

    def _entry(self, array: Any, inner: str, depth: int) -> Any:
        for index in inner.split(","):
            if not isinstance(array, list):
                raise InputError(f"[{inner[:40]}] has too many indices.")
            if ":" in index and inner.endswith(index):
                start, _, stop = (part.strip() for part in index.partition(":"))
                end = (
                    None
                    if stop in ("", "end")
                    else -1
                    if stop == "-1"
                    else self.index(stop, depth) + self.base
                )
                return self.counted(array[self.index(start, depth) if start else 0 : end])
            k = len(array) - 1 if index.strip() in ("end", "-1") else self.index(index, depth)
            array = array[k] if k < len(array) else None
        return _ZERO if array is None else self.counted(array)

    def index(self, text: str, depth: int = 0) -> int:
        """An index, counted from 0."""
        value = self.value(text, depth + 1)
        if not isinstance(value, Fraction) or value.denominator != 1 or value < self.base:
            raise InputError(f"{quoted(text)} is not an index.")
        return int(value) - self.base

    def _call(self, name: str, inner: str, depth: int) -> Any:
        if _ALLOCATIONS.fullmatch(name):
            return []
        texts = list(filter(str.strip, _arguments(inner)))
        keywords = {match[1].lower(): match[2].strip() for text in texts if (match := _KEYWORD.match(text))}
        texts = [text for text in texts if not _KEYWORD.match(text)]
        if _CASTS.fullmatch(name):
            texts = [text for text in texts if not text.strip().isidentifier() or text.strip() in self.values]
            # The second argument of Fortran's real(x, 8) is a kind.
            texts = texts[:1] if name.lower() == "real" else texts
        elif name.lower() not in (
            "c",
            "rbind",
            "fill",
            "reshape",
            "transpose",
            "pow",
            *map(str.lower, _FRACTIONS),
        ):
            name = name.lower().removeprefix("sunr").removeprefix("d")
            if name not in FUNCTIONS:
                raise InputError(f"{quoted(name)} is not a number or a known function. Code is never run.")
        values = [self.value(text, depth) for text in texts]
        if not values:
            raise InputError(f"{name}() has no number in it.")
        if name.lower() == "reshape" or keywords.keys() & {"nrow", "ncol"}:
            by_rows = keywords.get("byrow", "F")[:1] == "T" or "2" in keywords.get("order", "")[:3]
            return _square(values[0], by_rows or not self.base)
        if name == "fill":
            if values[1:] != [1, 1]:
                raise InputError("fill is read only for a matrix with one entry.")
            return [values[:1]]
        if name.lower() == "transpose":
            return _transposed(values[0])
        if name in (*_FRACTIONS, "pow") and len(values) == 2:
            return self._formula("_0^_1" if name == "pow" else "_0/_1", {"_0": values[0], "_1": values[1]})
        if name in FUNCTIONS:
            return apply_function(name, values)
        return values if len(values) > 1 or name in ("c", "rbind") else values[0]


def _groups(text: str) -> Iterator[tuple[int, int]]:
    """The start and the end of each outermost pair of brackets."""
    depth = start = 0
    for match in _BRACKET.finditer(text):
        start = start if depth else match.start()
        depth += 1 if match[0] in "([{" else -1
        if depth < 0:
            break
        if not depth:
            yield start, match.end()
    if depth:
        raise InputError("Its brackets do not match.")


def _arguments(inner: str) -> Iterator[str]:
    """The text between the commas that no bracket encloses."""
    depth = start = 0
    for match in re.finditer(r"[(\[{,}\])]", inner):
        depth += (match[0] in "([{") - (match[0] in ")]}")
        if match[0] == "," and not depth:
            yield inner[start : match.start()]
            start = match.end()
    yield inner[start:]


def _transposed(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise InputError("Only an array can be transposed.")
    if not all(isinstance(row, list) for row in value):
        return value
    if len({len(row) for row in value}) > 1 and len(value) * max(map(len, value)) > 10**6:
        raise InputError("A ragged array is too large to transpose.")
    return [list(column) for column in zip_longest(*value, fillvalue=_ZERO)]


def _square(value: Any, by_rows: bool) -> list[Any]:
    """A square matrix from its entries, which Fortran, MATLAB, Julia and R list by columns."""
    rows = value if isinstance(value, list) else [value]
    flat = [entry for row in rows for entry in (row if isinstance(row, list) else [row])]
    if (s := round(len(flat) ** 0.5)) ** 2 != len(flat):
        raise InputError(f"It reshapes {len(flat)} entries, and only a square matrix is read that way.")
    return [flat[i * s : (i + 1) * s] if by_rows else flat[i::s] for i in range(s)]
