"""Eigenvalues in text: a printed list, or a table with perhaps a heading, an index and columns of words."""

import re
from typing import NamedTuple
from unicodedata import normalize

from harness.errors import InputError, assume, quoted
from harness.text import plain_signs

MAX_EIGENVALUES = 1_000_000
TWO_COLUMNS = (
    "Its two columns were taken as real and imaginary parts. If each number is an eigenvalue, write them in "
    "one column."
)

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_UNIT = r"\*?(?:im|i|j)"
_NUMBER = re.compile(rf"[-+]?{_UNSIGNED}|(?:[-+]?{_UNSIGNED}(?=[-+]))?[-+]?(?:{_UNSIGNED})?{_UNIT}", re.ASCII)
# The spaces of `1 + 2i` and `1 +2i`, which must not split it.
_LOOSE_SIGN = re.compile(rf"(?<=[\d.]) +([-+]) *(?=(?:{_UNSIGNED})?{_UNIT}\b)|(?<=[\d.])([-+]) +")
# A spreadsheet's error value, such as #DIV/0!, is no comment.
_COMMENT = re.compile(r"#(?!div/0!|n/a|name\?|null!|num!|ref!|value!)|%|(?<!\d)//|//(?!\d)|(?<!\w)!|```")
_SEPARATORS = re.compile(r"""[\s,;()\[\]{}"']+""")
_NO_VALUE = re.compile(r"[-+]?(?:nan|inf|infinity)(?:[-+].*|[ij]|im)?|n/?a|null|none|missing|#.*")
_ACCOUNTING = re.compile(r"\([\d.]+\)")
_PART = re.compile(r"(?<![a-z])(?:(re)(?:al)?|im(?:ag|aginary)?)(?![a-z])")
# MATLAB prints a common factor above the values, as in `1.0e+03 *`.
_COMMON_FACTOR = re.compile(rf"({_UNSIGNED}) \*")
_LAYOUTS = "Write one eigenvalue per line, as -1.5+2i or as two columns `re im`."
_STARTS_AS_NUMBER = re.compile(r"^[ \t(\[\"]*+[-+]?\.?\d", re.MULTILINE)
_R_POSITION = re.compile(r"^ *\[\d+,?\] +(?=[-+.\d])")
# Two reals as a tuple, or as a row of a MATLAB matrix.
_PAIR = re.compile(r"\([-+.\de]++, *[-+.\de]++\)|[\d.][ ,]++[-+.\de]++ *;(?!$)")
# A row of units under the heading, whose first is a dash for "none".
_UNITS = re.compile(r'"?-"?(?:[,;\t][^\d]*)?')
# What pandas prints under a series.
_FOOTER = re.compile(r"(?:name: .*)?dtype: \w+")


class _Line(NamedTuple):
    number: int
    code: str
    fields: list[str]


def eigenvalues_in(text: str) -> list[complex]:
    """The values that the text holds. Each guess about its layout is passed to `assume`."""
    _limit_count(text)
    heading, lines, factor = _lines(normalize("NFKC", plain_signs(text)).lower())
    if not lines:
        raise InputError(f"It holds no eigenvalues. {_LAYOUTS}")
    parts = _PART.findall(heading)
    if crowded := next((line for line in lines if len(line.fields) > 2 and _PAIR.search(line.code)), None):
        raise InputError(f"On line {crowded.number}, there are several pairs of numbers. {_LAYOUTS}")
    if _is_printed_list(lines):
        rows = [[field] for line in lines for field in line.fields]
        _check_numbers(lines)
    else:
        rows = _table(lines, heading, named_parts=len(parts) == 2)
    values = [[complex(re.sub(f"{_UNIT}$", "j", field)) for field in row] for row in rows]
    spelled = {tuple(field[-1] in "ijm" for field in row) for row in rows}
    if spelled == {(False, False)}:
        if len(parts) != 2 and not all(line.code.startswith("(") for line in lines):
            assume(TWO_COLUMNS)
        pairs = ((second, first) if parts == ["", "re"] else (first, second) for first, second in values)
        return [factor * complex(real.real, imaginary.real) for real, imaginary in pairs]
    if len(rows) > 1 and all(len(kinds) > 1 and not kinds[0] for kinds in spelled):
        if spelled == {(False, True)} and not any(row[1].real for row in values):
            return [factor * sum(row) for row in values]
        if any(map(any, spelled)):
            raise InputError("It has a real column before its complex values. Keep only the eigenvalues.")
    for line, row in zip(lines, rows, strict=False):
        if len(rows) > 1 and not any(map(any, spelled)) and (len(row) > 2 or len(row) != len(rows[0])):
            raise InputError(
                f"On line {line.number}, {len(row)} real numbers are ambiguous. {_LAYOUTS} Use a decimal "
                "point, not a comma."
            )
    return [factor * value for row in values for value in row]


def _limit_count(text: str) -> None:
    """Refuse a long file before it is parsed, which takes some 15 µs per value."""
    if len(text) < 2 * MAX_EIGENVALUES:
        return
    lines = text.count("\n")
    if lines > 2 * MAX_EIGENVALUES:
        count = lines
    elif lines >= MAX_EIGENVALUES:
        count = len(_STARTS_AS_NUMBER.findall(text))
    elif (units := text.count("j") or text.count("i")) > lines + 100:
        count = units
    else:
        # A line of a table may hold an index and two parts.
        fields = len(
            text.replace(",", " ").replace(" + ", "").replace(" - ", "").split(maxsplit=4 * MAX_EIGENVALUES)
        )
        count = fields if fields > 4 * (lines + 100) or text.lstrip()[:1] == "[" != text.lstrip()[1:2] else 0
    if count > MAX_EIGENVALUES:
        raise InputError(
            f"It has more than the limit of {MAX_EIGENVALUES:,} eigenvalues. Keep the outermost."
        )


def _lines(text: str) -> tuple[str, list[_Line], float]:
    """The last heading, the lines from the first value on, and the factor that is common to all values."""
    heading, factor = "", 1.0
    lines: list[_Line] = []
    for number, line in enumerate(text.split("\n"), 1):
        code = _COMMENT.split(line, maxsplit=1)[0].strip()
        if not lines and (common := _COMMON_FACTOR.fullmatch(code)):
            factor = float(common[1])
        elif bracketed := _ACCOUNTING.search(code):
            raise InputError(
                f"On line {number}, {quoted(bracketed[0])} may be negative. Write a sign, not brackets."
            )
        elif heading and not lines and _UNITS.fullmatch(code):
            continue
        elif "..." in code:
            raise InputError(
                f"On line {number}, ... stands for values that were not printed. Use numpy.savetxt."
            )
        elif (
            (fields := _fields(_R_POSITION.sub("", code)))
            and not _FOOTER.fullmatch(code)
            and (lines or not _is_heading(line.rstrip(), fields))
        ):
            lines.append(_Line(number, code, fields))
        elif not lines and (fields or _PART.search(line)):
            heading = line
    return heading, lines, factor


def _fields(code: str) -> list[str]:
    code = re.sub(r"^(?:[a-z_]\w* *= *(?![-+ .\d]))?(?:(?:np\.)?array\(|complexf\d+(?=\[))?", "", code)
    code = re.sub(r"np\.(?:float|complex)\d+|, dtype=\w+", "", code)
    code = re.sub(r"(?<=[\d.])d(?=[-+]?\d)", "e", code).replace("+-", "-")
    # Between semicolons or tabs, a comma among digits is a decimal comma.
    if re.search(r"[;\t] *\S", code) and "[" not in code:
        code = re.sub(r"(?<=\d),(?=\d)", ".", code)
    # A cell of several words is one field.
    if re.search(r"[,;\t]", code):
        code = re.sub(
            r'"[^"]*[a-z]{3}[^"]*"|(?:^|(?<=[,;\t])) *+[^\W\d][\w-]*+(?: [\w-]++)++(?= *(?:[,;\t]|$))',
            "words",
            code,
        )
    return [field for field in _SEPARATORS.split(_LOOSE_SIGN.sub(r"\1\2", code)) if field]


def _is_heading(code: str, fields: list[str]) -> bool:
    """Whether a line above the values is a title, and not a value or a mistyped one."""
    numbers = [field for field in fields if _NUMBER.fullmatch(field) and field not in ("i", "j", "im")]
    if re.fullmatch(r'(?:"")?[,;\t]"?0"?(?:[,;\t]"?1"?)?', code):
        return True  # pandas numbers the columns, and leaves the cell above its index blank
    starts_as_number = re.match(r"[-+.\d]", fields[0]) and not re.match(r"\d+-element|\d+×\d", fields[0])
    one_stray_word = len(fields) - len(numbers) == 1 and any(re.search(r"[-+.]", field) for field in numbers)
    beside_words = numbers and re.search(r"[,;\t] *\(?[-+]?[.\d]", code) and len(fields) - len(numbers) == 1
    return not (starts_as_number or one_stray_word or beside_words or _NO_VALUE.fullmatch(fields[0]))


def _is_printed_list(lines: list[_Line]) -> bool:
    """Whether the values stand in one pair of brackets, or after R's positions, and not in rows of two."""
    if _R_POSITION.match(lines[0].code):
        return "," not in lines[0].code.partition("]")[0]
    whole = "\n".join(line.code for line in lines)
    in_pairs = len(lines) > 1 and {len(line.fields) for line in lines} == {2} and ",\n" not in whole
    return "[" in lines[0].code and whole.count("[") == 1 and not in_pairs and not _PAIR.search(whole)


def _table(lines: list[_Line], heading: str, named_parts: bool) -> list[list[str]]:
    """The rows of numbers, without columns of words and without a first column that counts the rows."""
    if (
        not named_parts
        and not re.match(r'(?:"")?,', heading)
        and all(re.fullmatch(r"[-+]?\d+,\d+(?:e[-+]?\d+)?", line.code) for line in lines)
    ):
        raise InputError(
            "A comma may be a decimal comma or separate two columns. Use decimal points, or put the heading "
            "`re,im` above the columns."
        )
    if (
        not heading
        and len(lines) > 1
        and lines[0].fields in (["0"], ["0", "1"])
        and _is_header_of_pandas(lines)
    ):
        assume(f"Line {lines[0].number} was taken as pandas' numbers of the columns.")
        lines = lines[1:]
    if len({len(line.fields) for line in lines}) == 1 and (len(lines) > 1 or heading):
        columns = list(zip(*(line.fields for line in lines), strict=True))
        kept = [column for column in columns if not all(map(_is_word, column))]
        if len(kept) > 1 + named_parts and _counts_rows(kept[0], heading, len(kept), kept[1]):
            del kept[0]
        if kept:
            lines = [
                line._replace(fields=list(row))
                for line, row in zip(lines, zip(*kept, strict=True), strict=True)
            ]
    _check_numbers(lines)
    return [line.fields for line in lines]


def _is_header_of_pandas(lines: list[_Line]) -> bool:
    """pandas writes floats with a point and complex numbers in brackets, but a column's number bare."""
    bare = re.fullmatch(r"0(?:[,;\t ]+1)?", lines[0].code)
    rest = all(re.search(r"[.ej]", line.code) for line in lines[1:])
    widths = {len(line.fields) - len(lines[0].fields) for line in lines[1:]}
    return (
        bool(bare)
        and rest
        and (
            widths == {1}
            or (len(lines[0].fields) == 2 and " " not in lines[0].code)
            or lines[1].code.startswith("(")
        )
    )


def _is_word(field: str) -> bool:
    return bool(re.match(r"[^\W\d]", field)) and not (_NUMBER.fullmatch(field) or _NO_VALUE.fullmatch(field))


def _counts_rows(column: tuple[str, ...], heading: str, width: int, following: tuple[str, ...]) -> bool:
    if column[0] not in ("0", "1") or any(field != str(k) for k, field in enumerate(column, int(column[0]))):
        return False
    titled = re.match(r'(?:""|"?(?:index|idx|id|no|[ijkn#])"?)?[,;\t]|(?:index|idx|id|no|[ijkn]) ', heading)
    if titled or width > 2 or any(field[-1] in "ijm" for field in following):
        return bool(titled) or len(column) > 1
    if len(column) > 1:
        raise InputError(
            "Its first column may count the rows or hold real parts. Remove it, or put the heading `re,im` "
            "above the columns."
        )
    return False


def _check_numbers(lines: list[_Line]) -> None:
    for number, _, fields in lines:
        if strange := next((field for field in fields if not _NUMBER.fullmatch(field)), None):
            raise InputError(f"On line {number}, {quoted(strange)} is not a finite number. {_LAYOUTS}")
