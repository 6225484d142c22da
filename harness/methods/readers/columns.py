"""Tables from pandas, R and spreadsheets: dropping what holds no coefficient, and ordering the columns."""

import csv
import io
import re
from contextlib import suppress

from harness.errors import assume
from harness.methods.readers.arrays import array_name
from harness.methods.readers.blocks import COLUMN_OF_A
from harness.methods.readers.cells import is_number_like
from harness.methods.readers.entries import MAX_ROWS

_MARKDOWN_RULE = re.compile(r" *\|(?: *+:?-++:? *+\|){2,} *")


def tidy_table(text: str) -> str:
    """A table without row and column numbers, totals or columns of words, and with c before A.

    Any other text comes back unchanged. Rows stay on their lines.
    """
    lines = text.split("\n")
    if any(map(_MARKDOWN_RULE.fullmatch, lines[:100])):
        lines = ["" if _MARKDOWN_RULE.fullmatch(line) else _from_markdown(line) for line in lines]
        text = "\n".join(lines)
    used = [
        i for i, line in enumerate(lines) if line.strip(" \t,;") and not line.lstrip().startswith(("#", "%"))
    ]
    if not 2 <= len(used) <= MAX_ROWS + 10 or re.search(r"[\[{=]", "".join(lines[i] for i in used[-2:])):
        return text
    separator = next(
        (
            mark
            for mark in ";\t,"
            if all(mark in lines[i].strip("; ") or lines[i].startswith(mark) for i in used[-2:])
        ),
        "",
    )
    rows: dict[int, list[str]] = {}
    with suppress(csv.Error):
        if separator:
            split = (next(csv.reader([lines[i]], delimiter=separator, skipinitialspace=True)) for i in used)
            rows = {
                i: [cell.strip() for cell in row] for i, row in zip(used, split, strict=True) if len(row) > 1
            }
    width = max(map(len, rows.values()), default=0)
    if len(rows) < 2 or width > MAX_ROWS + 10:
        return text
    rows = {i: row + [""] * (width - len(row)) for i, row in rows.items()}
    top = next((i for i, row in rows.items() if any(map(is_number_like, row))), min(rows))
    numbered = _counts([cell for cell in rows[top] if cell], 2) and len(rows) > 2
    heading = top if numbered else max((i for i in rows if i < top), default=None)
    titles = [""] * width if heading is None or numbered else rows[heading]
    body = {i: row for i, row in rows.items() if i > top or (i == top and not numbered)}
    for i in [i for i, row in body.items() if row[0].lower() in ("total", "totals", "sum")]:
        del body[i]
        lines[i] = ""
    kept = _kept_columns(titles, list(body.values()), heading is not None and not rows[heading][0])
    if not numbered and kept == list(range(width)):
        return "\n".join(lines)
    if numbered:
        assume(f"Line {top + 1} was taken as the numbers of the columns.")
        lines[top] = ""
    for i in [*body, *([] if heading is None or numbered else [heading])]:
        csv.writer(line := io.StringIO(), delimiter=separator, lineterminator="").writerow(
            rows[i][j] for j in kept
        )
        lines[i] = line.getvalue()
    return "\n".join(lines)


def _from_markdown(line: str) -> str:
    cells = re.sub(r"\*\*(?!\d)|(?<![\d)])\*\*|[$`]", "", line).strip().split("|")
    return ";".join(cell.strip() for cell in cells[1:-1]) if len(cells) > 3 else line


def _counts(cells: list[str], least: int) -> bool:
    return len(cells) >= least and any(
        cells == [str(k + first) for k in range(len(cells))] for first in (0, 1)
    )


def _kept_columns(titles: list[str], rows: list[list[str]], blank_corner: bool) -> list[int]:
    labels, numbers = [], []
    for j, column in enumerate(map(list, zip(*rows, strict=True))):
        words = [cell for cell in column if cell]
        titled = array_name(titles[j]) or COLUMN_OF_A.fullmatch(titles[j])
        if titled:
            numbers.append(j)
        elif (
            words
            and not any(map(is_number_like, words))
            and not any(re.fullmatch(r"(?i)#.*|nan|inf|n/?a", word) for word in words)
        ):
            labels += [j] if any(map(array_name, words)) else []
        elif not (j == 0 and _counts(column, 2 if blank_corner else 4)):
            numbers.append(j)
    of_A = {j: int(match[1]) for j in numbers if (match := COLUMN_OF_A.fullmatch(titles[j]))}
    if of_A and not any(array_name(title) in ("b", "beta") for title in titles):
        numbers = (
            [j for j in numbers if array_name(titles[j]) == "c"] + sorted(of_A, key=of_A.__getitem__)
            if any(array_name(title) == "c" for title in titles) or len(of_A) == len(numbers)
            else numbers
        )
    return [*labels[:1], *numbers]
