"""LaTeX as plain text: a Butcher array as comma-separated rows, and equations as assignments."""

import re

from harness.arithmetic.formula import MAX_NESTING
from harness.errors import InputError

_ENVIRONMENT = re.compile(r"\\begin\{(array|tabular|[pbBvV]?matrix|NiceArray)\*?\}")
_MARK = re.compile(r"\\begin\{(?:array|tabular|[pbBvV]?matrix|NiceArray)|\\[dtc]?frac|[ab]_\{\d")
_COLUMNS = re.compile(r"\s*(?:\[\w\])?\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}")
_SPACING = re.compile(
    r"\\(?:displaystyle|textstyle|scriptstyle|left|right|[bB]igg?[lr]?|q?quad|(?:top|mid|bottom)rule|hline)\b"
    r"|\\(?:cline|[hv]?phantom|noalign|[hv]space|label)\*?\{(?:[^{}]|\{[^{}]*\})*\}"
    r"|\\rule(?:\[[^\]]*\])?\{[^{}]*\}\{[^{}]*\}|\\[,;:! \[\]()]|[$~]"
)
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\\(?:math[a-z]{2,4}|text[a-z]{0,2}|boldsymbol|bm|num)\s*\{([^{}]*)\}", r"\1"),
        (r"\\(?:wide)?(hat|tilde)\s*(?:\{\s*(\w)\s*\}|(\w))", r"\2\3\1"),
        (r"_\{\s*(\d+)\s*,\s*(\d+)\s*\}", r"\1_\2"),
        (r"_\{(\w+)\}", r"_\1"),
        (r"\^\{?(?:T|\\top)\}?", ""),
        (r"(_\w+)?\^\{?(?:\*|\\ast|\\star)\}?", r"star\1"),
        (r"\\[dtc]?frac\s*(\d)\s*(\d)", r"(\1/\2)"),
        (r"\\(?:cdot|times)\b", "*"),
        (r"\\sqrt\s*(\d)", r" sqrt(\1)"),
        (r"\\sqrt\s*\[(\d+)\]\s*\{([^{}]*)\}", r" (\2)^(1/\1)"),
        (r"\\sqrt\s*\{([^{}]*)\}", r" sqrt(\1)"),
        (r"\^\s*\{([^{}]*)\}", r"^(\1)"),
        (r"\\(?:[dtcs]|nice)?frac\s*\{([^{}]*)\}\s*\{([^{}]*)\}", r"((\1)/(\2))"),
    )
]


def is_latex(text: str) -> bool:
    """Whether the text has LaTeX outside of the comments of a program."""
    return any(_MARK.search(line) for line in text.split("\n") if not re.match(r"\s*(?:%|#|//|!)", line))


def from_latex(text: str) -> str:
    """The one Butcher array in the text, or else its equations, with any matrices in brackets."""
    text = re.sub(r"(?<!\\)%.*", "", text)
    pieces, tables, position = [], [], 0
    while begin := _ENVIRONMENT.search(text, position):
        end = text.find(f"\\end{{{begin[1]}", begin.end())
        if end < 0:
            raise InputError(f"Its \\begin{{{begin[1]}}} has no \\end.")
        columns = None if "matrix" in begin[1] else _COLUMNS.match(text, begin.end())
        before, body = _plain(text[position : begin.start()]), text[(columns or begin).end() : end]
        rows = _cells(body)
        if re.search(r"=[\s&(\[]*\Z", before[-80:]):
            matrix = ", ".join(f"[{', '.join(cell or '0' for cell in row)}]" for row in rows)
            pieces.append(before.rstrip("&([ \n\t") + f"[{matrix}]\n" + "\n" * body.count("\n"))
        else:
            pieces.append(before + "\n" * body.count("\n"))
            if sum(
                bool(re.search(r"\d", "".join(row))) and not re.search(r"\\[cvdl]?dots|a_?\d", "".join(row))
                for row in rows
            ) >= max(2, len(rows) - 1):
                tables.append("\n" * text.count("\n", 0, begin.end()) + _butcher_array(body, rows))
        position = text.find("}", end) + 1 or len(text)
    if len(tables) > 1:
        raise InputError(f"It holds {len(tables)} tables. Keep one to a file.")
    if tables:
        return tables[0]
    equations = "".join([*pieces, _plain(text[position:])])
    return _with_products(
        re.sub(r"\\\\|\\(?:begin|end)\{\w+\*?\}", ";", re.sub(r"&\s*=", "=", equations)).replace("&", ";")
    )


def _cells(body: str) -> list[list[str]]:
    rows = (re.sub(r"^\[[-\d.]+ ?[a-z]{2}\]", "", row) for row in body.split("\\\\"))
    cells = ([_with_products(" ".join(cell.split())) for cell in _plain(row).split("&")] for row in rows)
    return [[re.sub(r"^\{(.*)\}$", r"\1", cell) for cell in row] for row in cells if any(row)]


def _butcher_array(body: str, rows: list[list[str]]) -> str:
    """Under the last rule stand the weights. Their first cell is blank, a name, or the order."""
    parts = [len(_cells(part)) for part in re.split(r"\\(?:hline|midrule)", body)]
    weights = next((count for count in reversed(parts) if count), 0)
    if weights < len(rows) and weights <= 2 and re.search(r"\\hline|\\midrule", body):
        for row in rows[-weights:]:
            if len(row) > len(rows) - weights or not re.fullmatch(r"[-+(\d./) ]*", row[0]):
                row[0] = re.sub(r"_[ij]$", "", row[0]) if re.fullmatch(r"bhat(?:_[ij])?", row[0]) else ""
    return "\n".join(",".join(cell.replace("{,}", ".") for cell in row) + "," for row in rows)


def _plain(text: str) -> str:
    text = _SPACING.sub(" ", text.replace("\\\\", "\0")).replace("\0", "\\\\")
    for _ in range(MAX_NESTING):
        earlier = text
        for pattern, replacement in _REWRITES:
            text = pattern.sub(replacement, text)
        if text == earlier:
            break
    return re.sub(r"\\(pi|cos|sin|alpha|beta|gamma|delta)(?![a-z])", r" \1", text)


def _with_products(text: str) -> str:
    """Write the factor that LaTeX leaves unwritten in 2\\sqrt{6}."""
    return re.sub(
        r"(?<=[\d)]) *(?=(?:sqrt|pi|cos|sin|gamma)\b)|(?<=\)) *(?=\()|(?<=\d) *(?=\((?!\())", "*", text
    )
