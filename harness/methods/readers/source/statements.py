"""Finding the assignments in source text or in a listing, and carrying out those that hold only numbers."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from harness.arithmetic.formula import MAX_DIGITS
from harness.errors import InputError, quoted
from harness.methods.program import MAX_STAGES
from harness.methods.readers.source.dialects import CONTINUED
from harness.methods.readers.source.literals import Scope

_INDICES = r"(?: ?[\[(][^\[\]()\n=]{0,40}+[\])]){0,2}+"
_TYPE = r"(?: ?:(?![:=]) ?[\w\[\];:<>&' ,]{1,60}?|::[\w{}, ]{1,40}?)?"
TARGET = re.compile(rf"(?<![\w*])([^\W\d]\w{{0,39}}+\*?)`?({_INDICES})`?{_TYPE}[ \t]*+([-+*/]?):?=(?!=)")
_DELIMITER = re.compile(r"[(\[{}\]),;\n]")
_WRAPPED = re.compile(r"(?:[ \t\d.+\-*/^()]|[eEdD][-+]?\d|sqrt)*+\\?[,;:]?[ \t]*(?:\n|\Z)")
_BROKEN = re.compile(r"^[ \t]*([abcAB]|bh|bhat|b\*) ?[\[(] *\d[^=\n]*$", re.MULTILINE)
_UNPACKED = re.compile(r"(?:^|[\n;])[ \t]*((?:[^\W\d]\w*[ \t]*,[ \t]*)+)\Z")
# Listings that give an entry twice, exactly and as a decimal, print more digits than this.
_SAME_ENTRY = Fraction(1, 10**12)
# Words of 64 bits that the assignments may compute, beyond ten for each character. About a second's work.
_SPARE_WORK = 10**6


class Statement(NamedTuple):
    """`name[indices] = text`. It is `declared` if a type stands before it, and then the indices are sizes."""

    line: int
    name: str
    indices: list[str]
    text: str
    declared: bool


class Variables(NamedTuple):
    """What the assignments leave.

    Attributes:
        values: A number, nested lists with None for an entry that is not set, or the `InputError` of an
            assignment that could not be read.
        by_entry: The arrays that were set entry by entry, so that their length is not known.
        by_code: Why each assignment to a whole variable that needs code to be run was passed over.
    """

    values: dict[str, Any]
    by_entry: set[str]
    by_code: dict[str, InputError]


def variables_in(code: str, suffix: str) -> Variables:
    """The variables of text that `plain_code` has prepared."""
    statements = list(_statements(code))
    scope = Scope(_first_index(statements, suffix), _SPARE_WORK + 10 * len(code))
    found = Variables(scope.values, set(), {})
    for statement in statements:
        line, name, indices, text, _ = statement
        try:
            if not isinstance(scope.values.get(name), InputError):
                _assign(statement, scope, found)
        except InputError as error:
            if scope.work < 0:
                raise
            located = InputError(f"Line {line}: cannot read {quoted(text)}. {error}")
            if indices or re.match(r"[-+(\s]*[\d.\[{]|[\w.]*\(\s*[\[(]", text):
                scope.values[name] = located
            else:
                found.by_code.setdefault(name, located)
    if broken := _BROKEN.search(code):
        line = code.count("\n", 0, broken.start()) + 1
        if broken[1] in found.by_entry and not re.search(r"[*+]", broken[0][len(broken[1]) + 2 :]):
            raise InputError(f"Line {line} starts like `a[3,1] = value` but does not go on like it.")
    return found


def _statements(code: str) -> Iterator[Statement]:
    line, counted, position = 1, 0, 0
    while match := TARGET.search(code, position):
        line += code.count("\n", counted, match.start()) + code.count(CONTINUED, counted, match.start())
        counted, before = match.start(), code[max(position, match.start() - 200) : match.start()]
        unpacked = _UNPACKED.search(before)
        text, position = _right_side(code, match.end(), line, is_entry=bool(match[2]))
        if text.count("=") and not text.count("["):
            position = match.end()  # a call, whose keyword arguments may hold the arrays
        elif re.search(r"\w *= *[\w.]*[\[(]", text[:2000]):
            position = match.end()
        indices = [
            part.strip() for part in re.split(r"[,;]|[\])] ?[\[(]", match[2].strip()[1:-1]) if match[2]
        ]
        if unpacked and len(names := [*unpacked[1].split(",")[:-1], match[1]]) == text.count(",") + 1:
            yield from (
                Statement(line, name.strip(), [], part, False)
                for name, part in zip(names, text.split(","), strict=True)
            )
            continue
        if re.fullmatch(r"[-+]?\d+,\d+(?:[eEdD][-+]?\d+)?", text):
            text = text.replace(",", ".")
        if match[3]:
            text = f"{match[1]}{match[2].strip()} {match[3]} ({text})"
        declared = bool(re.search(r"(?:\w[ \t]|::)[ \t]*\Z", before)) and text[:1] in "[{rRt"
        yield Statement(line, match[1], indices, text, declared)


def _right_side(code: str, start: int, line: int, is_entry: bool) -> tuple[str, int]:
    """The text of a value and where it ends. Listings wrap long numbers, which are joined again."""
    depth, pieces = 0, []
    start += len(code[start : start + 1000]) - len(code[start : start + 1000].lstrip())
    end, length = len(code), 0
    for match in _DELIMITER.finditer(code, start):
        mark = match[0]
        depth += (mark in "([{") - (mark in ")]}")
        if mark == "\n" and (not depth or is_entry):
            piece = code[start : match.start()].rstrip()
            following = _WRAPPED.match(code, match.end())
            wrapped = following and re.search(r"[\d)]", following[0]) and not piece.endswith(":")
            if (wrapped and (is_entry or piece.endswith("\\")) and "[" not in piece) or (
                not depth and piece.endswith((*"+-*/\\",))
            ):
                pieces.append(piece.rstrip("\\").strip())
                start, length = match.end(), length + len(piece)
                if length > 4 * MAX_DIGITS:
                    raise InputError(
                        f"The value on line {line} has more than {MAX_DIGITS:,} digits. Round it."
                    )
                continue
        listed = mark == "," and re.match(r"[ \t]*[-+]?[\d.(]", code[match.end() : match.end() + 40])
        if depth < 0 or (not depth and mark in ",;\n" and not listed):
            end = match.start()
            break
    text = "".join([*pieces, code[start:end].strip()]).rstrip(": \t")
    return text.removesuffix(".") or text, end


def _first_index(statements: list[Statement], suffix: str) -> int:
    """0 if the coefficients' indices show it or the language is Python, and otherwise 1."""
    indices = (index for each in statements if re.search("[abcABC]", each.name) for index in each.indices)
    from_zero = any(re.fullmatch(r"0+(?::.*)?|:\d+", index) for index in indices)
    return 0 if from_zero or suffix == ".py" else 1


def _assign(statement: Statement, scope: Scope, found: Variables) -> None:
    _, name, indices, text, declared = statement
    if not indices and re.fullmatch(r"[-+.\d/]+(?:[ \t]+[-+]?[.\d][-+.\d/eE]*)+", text):
        text = f"[{text}]"
    value, old = scope.value(text), scope.values.get(name)
    is_list = isinstance(value, list)
    nested = is_list and any(isinstance(row, list) for row in value)
    sized = (
        is_list and ":" not in "".join(indices) and (declared or nested or len(indices) == 2 or old is None)
    )
    if not indices or sized or all(index == ":" for index in indices):
        if declared and nested and indices:
            # C fills short rows with zeros.
            scope.spend(len(value) ** 2)
            value = [
                [*row, *[Fraction(0)] * (i - len(row))] if isinstance(row, list) else row
                for i, row in enumerate(value)
            ]
        if old and not re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text) and _differ(old, value):
            raise InputError(f"It gives {name} a second value. If the file holds several methods, keep one.")
        scope.values[name] = value if is_list or not indices else []
        return
    if not isinstance(old, list):
        old = scope.values[name] = []
    if not old:
        found.by_entry.add(name)
    if ":" in indices[0] and len(indices) == 2:
        column = scope.index(indices[1])
        for i, entry in enumerate(value if is_list else [], _start(indices[0], scope)):
            _store(_row(old, i, scope), column, entry, statement, scope)
        return
    row = (
        _row(old, scope.index(indices[0]), scope)
        if len(indices) == 2 or (is_list and ":" not in indices[0])
        else old
    )
    if len(indices) > 2 or nested or (":" in indices[-1] and not is_list and value != 0):
        raise InputError("Only single entries, rows and columns can be set.")
    first = 0 if is_list and ":" not in indices[-1] else _start(indices[-1], scope)
    for j, entry in enumerate(value if is_list else [] if ":" in indices[-1] else [value], first):
        _store(row, j, entry, statement, scope)


def _start(index: str, scope: Scope) -> int:
    if index.count(":") > 1:
        raise InputError("A range with a stride is not read.")
    return scope.index(first) if (first := index.partition(":")[0].strip()) else 0


def _grow(items: list[Any], k: int, scope: Scope) -> None:
    if k > MAX_STAGES:
        raise InputError(f"The index is too large: a method may have at most {MAX_STAGES:,} stages.")
    scope.spend(max(0, k + 1 - len(items)) // 8)
    items += [None] * (k + 1 - len(items))


def _row(matrix: list[Any], i: int, scope: Scope) -> list[Any]:
    _grow(matrix, i, scope)
    if matrix[i] is None:
        matrix[i] = []
    if not isinstance(row := matrix[i], list):
        raise InputError("It has two indices, and an earlier entry has one.")
    return row


def _store(row: list[Any], j: int, value: Any, statement: Statement, scope: Scope) -> None:
    _grow(row, j, scope)
    if isinstance(row[j], list):
        raise InputError("It has one index, and an earlier entry has two.")
    if not row[j] or re.match(rf"{re.escape(statement.name)}\W", statement.text):
        row[j] = value
    elif _differ(row[j], value):
        raise InputError(
            f"It gives {statement.name}[{', '.join(statement.indices)}] a second value. Is its index "
            "mistyped? If the file holds several methods, keep one."
        )


def _differ(old: Any, new: Any) -> bool:
    if isinstance(old, list) or isinstance(new, list):
        return bool(old != new)
    return bool(abs(old - (new or 0)) > _SAME_ENTRY)
