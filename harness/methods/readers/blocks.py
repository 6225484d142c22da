"""Tables of numbers under names (RK-Opt, SUNDIALS, MATLAB), beside names, or in named columns."""

import re
from typing import Any

from harness.errors import InputError, quoted
from harness.methods.readers.arrays import array_name
from harness.methods.readers.cells import Row, check_numbers
from harness.methods.readers.entries import MAX_ROWS, too_many_stages
from harness.methods.readers.grids import grid_arrays

COLUMN_OF_A = re.compile(r"a[\W_]*(?:i[\W_]*)?([0-9]{1,9})\W*", re.IGNORECASE)


def table_arrays(rows: list[Row]) -> list[tuple[str, Any]]:
    """The arrays in a file of blocks, or in one table."""
    blocks: list[tuple[str, list[Row]]] = [("", [])]
    for row in rows:
        if row.label or (row.text and blocks[-1][1]):
            blocks.append((row.label, []))
        if row.cells:
            blocks[-1][1].append(row)
    named = [(label, block) for label, block in blocks if array_name(label) and block]
    if any(array_name(label) in ("A", "beta") for label, _ in named):
        check_numbers([row for _, block in named for row in block])
        return _named_blocks(named)
    # Without a block called A, the labels can only be those of the rows of one table.
    table = [row for label, block in blocks for row in block if len(block) > 1 or _in_table(label, row)]
    if not table:
        raise InputError("Found no coefficients in it. docs/method-files.md lists the layouts that are read.")
    remarks = [row for row in rows if row.text]
    headings = [row for row in remarks if row.line < table[0].line and _names_columns(_titles(row.text))]
    if headings:
        heading = headings[-1]
        _refuse_lost_rows(heading, remarks)
        return _named_columns(_titles(heading.text), table)
    if len(table) <= MAX_ROWS or len(table[-1].cells) == 1:
        check_numbers(table)
    return list(
        _label_weights(
            grid_arrays([row.cells for row in table], labelled=bool(table[-1].label)), table[-1].label
        ).items()
    )


def _in_table(label: str, row: Row) -> bool:
    """False for a remark such as `order: 4`."""
    return not label or len(row.cells) > 1 or array_name(label) is not None or label[-1].isdigit()


def _named_blocks(named: list[tuple[str, list[Row]]]) -> list[tuple[str, Any]]:
    merged: list[tuple[str, list[list[str]]]] = []
    for label, block in named:
        if len(block) > MAX_ROWS:
            raise too_many_stages(quoted(label))
        margin = min(next(j for j, cell in enumerate(row.cells) if cell) for row in block)
        # A block that starts beside its label has a blank under the label in each later row.
        indent = margin or int(bool(block[0].label))
        skips = [margin if row.label or row.cells[0] else indent for row in block]
        cells = [[cell or "0" for cell in row.cells[skip:]] for row, skip in zip(block, skips, strict=True)]
        is_matrix = array_name(label) in ("A", "alpha", "beta")
        if is_matrix and block[0].label and merged and merged[-1][0] == label:
            merged[-1][1].extend(cells)
        else:
            merged.append((label, cells))
    return list(merged)


def _titles(line: str) -> list[str]:
    return [title.strip("\"' ") for title in re.split(r" *[,;\t] *| +", line.strip(" "), maxsplit=MAX_ROWS)]


def _names_columns(titles: list[str]) -> bool:
    return any(array_name(title) in ("b", "beta") for title in titles) and any(
        array_name(title) in ("A", "alpha", "gamma1") or COLUMN_OF_A.fullmatch(title) for title in titles
    )


def _refuse_lost_rows(heading: Row, remarks: list[Row]) -> None:
    """A stage with too few numbers looks like a remark, but has the heading's separators."""
    separators = re.findall(r"[,;\t]", heading.text)
    for row in remarks:
        shaped = separators and re.findall(r"[,;\t]", row.text) == separators
        if shaped and row.line > heading.line and any(letter.isdigit() for letter in row.text):
            raise InputError(
                f"Line {row.line}: cannot read {quoted(row.text)} as a row of numbers. Mend it, or start it "
                "with # if it is a remark."
            )


def _named_columns(titles: list[str], table: list[Row]) -> list[tuple[str, Any]]:
    """A row for each stage, under a heading such as `c,a1,a2,a3,b` or `A,B,c`."""
    if len(table) > MAX_ROWS:
        raise too_many_stages("The table")
    # A word that starts a row is its first cell, unless the headings leave out a column of names.
    named_first = not array_name(titles[0]) and not COLUMN_OF_A.fullmatch(titles[0])
    table = [
        row._replace(cells=[row.label, *row.cells])
        if row.label and (named_first or len(row.cells) < len(titles))
        else row
        for row in table
        if row.label.lower() not in ("total", "totals", "sum")
    ]
    if wide := next((row for row in table if len(row.cells) > len(titles)), None):
        raise InputError(f"Line {wide.line} has {len(wide.cells)} cells under {len(titles)} headings.")
    rows = [[cell or "0" for cell in row.cells] + ["0"] * (len(titles) - len(row.cells)) for row in table]
    numbers = {j: int(match[1]) for j, title in enumerate(titles) if (match := COLUMN_OF_A.fullmatch(title))}
    of_A = sorted(numbers, key=numbers.__getitem__)
    read = [j for j, title in enumerate(titles) if j in numbers or array_name(title)]
    for j in read:
        is_blank = not any(row.cells[j] for row in table if j < len(row.cells))
        if is_blank and array_name(titles[j]) in ("b", "bhat", "e"):
            raise InputError(f"The column {quoted(titles[j])} holds no numbers. Fill it in, or remove it.")
    check_numbers(
        [row._replace(cells=[cells[j] for j in read]) for row, cells in zip(table, rows, strict=True)]
    )
    columns = [(title, [row[j] for row in rows]) for j, title in enumerate(titles) if j in read]
    return [*columns, *([("A", [[row[j] for j in of_A] for row in rows])] if of_A else [])]


def _label_weights(arrays: dict[str, Any], label: str) -> dict[str, Any]:
    """A label on the second row of weights says what they are."""
    second = next((key for key in ("e", "b2") if key in arrays), None)
    if second and array_name(label) in ("bhat", "e"):
        arrays[label] = arrays.pop(second)
    return arrays
