"""Splitting plain text into labels and rows of cells, whichever separator and decimal mark it uses."""

import csv
import re
from collections.abc import Callable
from typing import NamedTuple

from harness.arithmetic.formula import FUNCTIONS, parse_exact
from harness.errors import InputError, located, quoted
from harness.methods.readers.entries import MAX_ROWS, too_many_stages

# A listing with one entry per line, the longest layout, has a line for each entry of a triangle.
MAX_LINES = MAX_ROWS * (MAX_ROWS + 8) // 2
_MOST_REMARKS = 10_000

_COMMENT = re.compile(r"(?:#|//|!|(?<!\d)%).*")
_CALL = rf"(?:(?:{'|'.join(FUNCTIONS)})\(|pi\b)"
_LABEL = re.compile(rf"""["']?((?!{_CALL})[^\W\d][\w*^\u0302-]*)["']?[ ]*(:?=|:|[,;\t |]|$)""")
_NUMERIC = re.compile(rf"""[\s,;|"'\[\]{{}}]*+[-+(\s]*+(?:\.?\d|{_CALL})""")
_WORD = re.compile(rf"(?!{_CALL})(?<![^\W\d])[^\W\d]{{3}}")
_RULE = re.compile(r"""[\s,;|"'\[\]{}=+_*\-\u2500-\u257f]*""")
_SPACE_IN_FORMULA = re.compile(r"(?<=\S) ++([-+*/^]) ++(?=\S)|(?<=\() +|(?<! ) ++(?=\))")
_BRACKETS = str.maketrans("[]{}'\u2502", "     |")
_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d+,\d+(?:[eEdD][-+]?\d+)?\s*")
_SPREADSHEET_ERROR = re.compile(r"#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_NO_NUMBER = re.compile(r"(?i)nan|inf|infinity|na|null|none")
_FIRST_CELL = re.compile(r'("[^"]*"|[^,;\t|]*)[,;\t|]')
_IN_PARENTHESES = re.compile(r"\(\d*\.\d+\)")
_PLAIN = re.compile(r"[-+]?(?:\d++\.?+\d*+|\.\d++)(?:[eEdD][-+]?\d+|/0*[1-9]\d*)?|", re.ASCII)


class Row(NamedTuple):
    """A line of a file. `cells` are its numbers, "" where one is left blank; `text` is a line of words."""

    line: int
    label: str
    cells: list[str]
    text: str = ""


def rows_in(text: str) -> list[Row]:
    """The lines that hold anything, without comments and rules."""
    if text.count("\n") > MAX_LINES:
        raise too_many_stages("It")
    if broken := _SPREADSHEET_ERROR.search(text):
        line_number = text.count("\n", 0, broken.start()) + 1
        raise InputError(f"Line {line_number} holds the spreadsheet error {broken[0]}. Put a number there.")
    found: list[tuple[int, str, str]] = []
    words: dict[int, str] = {}
    bracketed = False
    for number, line in enumerate(re.sub("  +", " ", _COMMENT.sub("", text)).split("\n"), 1):
        if _RULE.fullmatch(line):
            continue
        label, rest, numeric = _labelled(line, in_table=bool(found))
        if numeric:
            # Between brackets a semicolon ends a row, as in MATLAB, and so does a closing bracket.
            bracketed = bracketed or "[" in rest or "{" in rest
            parts = re.split(r";|[\]}]\s*,", rest, maxsplit=MAX_ROWS + 2) if bracketed else [rest]
            kept = [part.translate(_BRACKETS) for part in parts if not _RULE.fullmatch(part)]
            found += [(number, label if i == 0 else "", part) for i, part in enumerate(kept)]
        elif label and _RULE.fullmatch(rest):
            bracketed = "[" in rest or "{" in rest
            found.append((number, label, ""))
        elif len(words) < _MOST_REMARKS:
            words[number] = line
        else:
            raise InputError(f"It has more than {_MOST_REMARKS:,} lines of words. Is it the right file?")
    split = _splitter([rest for _, _, rest in found if rest])
    rows = [Row(number, label, split(rest) if rest else []) for number, label, rest in found]
    rows += [Row(number, "", [], line) for number, line in words.items()]
    return sorted(rows, key=lambda row: row.line)


def _labelled(line: str, in_table: bool) -> tuple[str, str, bool]:
    """A line's label, the rest, and whether that is a row of numbers, even with a bad cell."""
    match = _LABEL.match(line.lstrip(" "))
    label, rest = (match[1], line.lstrip(" ")[match.end() :]) if match else ("", line)
    if _NO_NUMBER.fullmatch(label) and not _RULE.fullmatch(rest):
        return "", line, True
    if _NUMERIC.match(rest) and not (_WORD.search(rest) and (label or not in_table)):
        return label, rest, True
    # Words are cells of their own only where nothing else separates cells.
    first = _FIRST_CELL.match(line)
    cells = list(filter(None, re.split(r"[,;\t|]" if first else " ", rest.strip(), maxsplit=MAX_ROWS)))
    numbers = [cell for cell in cells if _PLAIN.fullmatch(cell.strip(' "'))]
    # In two columns, one number must do. A year or an order is no coefficient.
    paired = first and len(cells) == 2 and any("." in cell or "/" in cell for cell in numbers)
    if not paired and (len(numbers) < 2 or 2 * len(numbers) <= len(cells)):
        return label, rest, False
    if first and _WORD.search(first[1]) and first[1].strip() != label:
        return first[1], line[first.end() :], True
    return label, rest, True


def is_number_like(cell: str) -> bool:
    """Whether a cell is a number or a formula, perhaps a mistyped one."""
    return bool(_NUMERIC.match(cell) and not _WORD.search(cell))


def check_numbers(rows: list[Row]) -> None:
    """Name the line of the first cell that is not a number."""
    for row in rows:
        for cell in row.cells:
            if _IN_PARENTHESES.fullmatch(cell):
                raise InputError(
                    f"Line {row.line}: {quoted(cell)} may be a spreadsheet's negative number. Write it "
                    "with a minus sign, or without parentheses."
                )
            if not _PLAIN.fullmatch(cell):
                with located(f"Line {row.line}: cannot read {quoted(cell)}"):
                    parse_exact(cell)


def _splitter(lines: list[str]) -> Callable[[str], list[str]]:
    """One rule for the whole file, since a single line such as `0,5` can be read both ways."""
    body = "\n".join(line.strip(" ").rstrip(";") for line in lines)
    tight = _SPACE_IN_FORMULA.sub(r"\1", body.replace("|", " "))
    spaced = re.search(r"[\d).][ \t]+[-+.(\d]", tight) is not None
    listed = re.search(r",[ \t,\"]|,$|^[ \t]*,", tight, re.MULTILINE) is not None
    one_column = len(lines) > 2 and all(_DECIMAL_COMMA.fullmatch(line) for line in lines if "," in line)
    if ";" in body or (all(line.rstrip().endswith(";") for line in lines) and not listed and not spaced):
        separator = ";"
    elif "," in body and (listed or not (spaced or one_column)):
        separator = ","
    elif re.search(r"^\t+[^\t\n]+\t|\S\t\t+\S", body, re.MULTILINE) and not re.search(r"\d +[-+.\d]", tight):
        separator = "\t"  # from a spreadsheet, which leaves blank cells
    else:
        separator = ""

    def split(line: str) -> list[str]:
        if not separator:
            bare = line.replace("|", " ").replace('"', " ").rstrip("; \t")
            cells = _SPACE_IN_FORMULA.sub(r"\1", bare).split(maxsplit=MAX_ROWS)
        elif '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"Cannot split {quoted(line)} into cells: {error}.") from error
        else:
            cells = line.replace("|", separator).rstrip("; ").split(separator, MAX_ROWS)
        if len(cells) > MAX_ROWS:
            raise too_many_stages("A row")
        cells = [cell.strip().replace(",", ".") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    return split
