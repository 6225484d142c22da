"""Tables as LaTeX and Markdown. Users' text in them stays text."""

import math
import re
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.reporting.views import Runs, number, views

MAIN_COLUMNS = (
    *("method", "problem", "precision", "tol", "outcome", "accepted", "rejected", "evaluations"),
    *("global_error", "roundoff_error"),
)
_MOST_DIGITS = 17
# The last entries are for what plain pdfLaTeX has no glyph for, or prints as another character.
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
    | {"ε": r"$\varepsilon$", "λ": r"$\lambda$", "·": r"$\cdot$", "−": "$-$"}
)


def to_latex(table: pd.DataFrame | Runs, digits: int = 3) -> str:
    r"""A table, or the main columns of some runs, as a `tabular` that needs the booktabs package.

    >>> print(to_latex(pd.DataFrame({"method": ["my_rk"], "error": [2.5e-12]})))
    \begin{tabular}{lr}
    \toprule
    method & error \\
    \midrule
    my\_rk & $2.5 \times 10^{-12}$ \\
    \bottomrule
    \end{tabular}
    """
    numeric, (header, *body) = _cells(table, digits, lambda text: text.translate(_LATEX), _latex_number, "--")
    columns = "".join("r" if right else "l" for right in numeric)
    head, *rows = (" & ".join(row) + r" \\" for row in (header, *body))
    rules = [r"\toprule", head, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *rules, r"\end{tabular}"])


def to_markdown(table: pd.DataFrame | Runs, digits: int = 3) -> str:
    """A table, or the main columns of some runs, in the Markdown of GitHub.

    >>> print(to_markdown(pd.DataFrame({"method": ["dp54"], "error": [2.5e-12]})))
    | method |   error |
    | ------ | ------: |
    | dp54   | 2.5e-12 |
    """
    numeric, rows = _cells(table, digits, _markdown_text, str, "-")
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(
        1, ["-" * (width - right) + ":" * right for width, right in zip(widths, numeric, strict=True)]
    )
    pads = [(str.rjust if right else str.ljust, width) for width, right in zip(widths, numeric, strict=True)]
    lines = (
        " | ".join(pad(text, width) for text, (pad, width) in zip(row, pads, strict=True)) for row in rows
    )
    return "\n".join(f"| {line} |" for line in lines)


def figure_text(value: Any, digits: int = 3) -> str | None:
    """A number as a table shows it; None for anything else."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real) or math.isnan(value):
        return None
    # A count becomes a float in a column with a gap.
    whole = isinstance(value, Integral) or (abs(float(value)) < 1e9 and float(value).is_integer())
    return f"{int(value):,}" if whole else number(float(value), digits)  # type: ignore[call-overload]


def _cells(
    table: pd.DataFrame | Runs,
    digits: int,
    text: Callable[[str], str],
    figure: Callable[[str], str],
    blank: str,
) -> tuple[list[bool], list[list[str]]]:
    """Which columns hold numbers, and the header and the rows as text."""
    if not isinstance(digits, Integral) or not 1 <= digits <= _MOST_DIGITS:
        raise InputError(f"digits must be a whole number from 1 to {_MOST_DIGITS}, not {digits!r}.")
    if isinstance(table, pd.DataFrame):
        # The index of a grouped or pivoted table is data; row numbers are not.
        numbered = table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)
        frame = table if numbered else table.reset_index(allow_duplicates=True)
    else:
        frame = pd.DataFrame([run.row for run in views(table)], columns=list(MAIN_COLUMNS))

    def cell(value: Any) -> str:
        if (shown := figure_text(value, digits)) is not None:
            return figure(shown)
        if isinstance(value, tuple):
            return " ".join(cell(part) for part in value if part != "")
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return blank
        return text("".join(c if c.isprintable() else " " for c in str(value)))

    numeric = [getattr(kind, "kind", "") in ("i", "u", "f") for kind in frame.dtypes]
    return numeric, [list(map(cell, row)) for row in (frame.columns, *frame.itertuples(index=False))]


def _latex_number(text: str) -> str:
    text = re.sub(r"e(-?\d+)$", r" \\times 10^{\1}", text.replace(",", "{,}").replace("infinite", r"\infty"))
    return "$" + re.sub(r"^(-?)1 \\times ", r"\1", text) + "$"


def _markdown_text(text: str) -> str:
    # An underscore inside a word is no markup.
    return re.sub(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
