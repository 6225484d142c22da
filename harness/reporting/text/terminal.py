"""Tables for a terminal. Users' text in them is never read as markup."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text


def cell(value: Any, digits: int = 4) -> str:
    """A value as a reader wants it; a dash for what is not known."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real):
        return f"{float(value):.{digits}g}"
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in str(value))


def facts(items: Mapping[str, Any], title: str = "", digits: int = 4) -> Table:
    """Named values, one a row."""
    table = Table(title=Text(cell(title), "bold") if title else None, title_justify="left", box=None)
    table.show_header, table.min_width = False, len(title)
    table.add_column(style="dim", no_wrap=True)
    table.add_column(overflow="fold")
    for name, value in items.items():
        table.add_row(Text(name), Text(cell(value, digits)))
    return table


def explained(rows: Iterable[tuple[str, Any, str]]) -> Table:
    """Named values with two digits, each followed by what it means."""
    table = Table(box=None, show_header=False)
    table.add_column(no_wrap=True)
    table.add_column(justify="right", no_wrap=True)
    table.add_column(style="dim", overflow="fold")
    for name, value, meaning in rows:
        shown = "unknown" if value is None else f"{value:.1e}" if isinstance(value, float) else cell(value)
        table.add_row(Text(name), Text("0" if value == 0 else shown), Text(cell(meaning)))
    return table


def grid(header: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "", digits: int = 4) -> Table:
    """Rows under a header, with columns of numbers aligned to the right."""
    listed = list(rows)
    heading = Text(cell(title), "bold") if title else None
    table = Table(title=heading, title_justify="left", box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0))
    for i, name in enumerate(header):
        numeric = any(isinstance(row[i], Real) for row in listed)
        table.add_column(Text(name), justify="right" if numeric else "left", overflow="fold")
    for row in listed:
        table.add_row(*(Text(cell(value, digits)) for value in row))
    return table
