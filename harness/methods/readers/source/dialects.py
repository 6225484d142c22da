"""Reducing C, Fortran, Julia, MATLAB, Python, R, Rust and Maple to one notation for numbers and arrays.

Every step keeps the line breaks, so that messages give the file's own line numbers.
"""

import re

from harness.errors import InputError, assume

# Stands for the line break of a continued line.
CONTINUED = "\v"

_INTEGER_DIVISION = (".c", ".h", ".cc", ".cpp", ".hpp", ".cu", ".def", ".java", ".cs", ".f", ".for", ".f90")
_INTEGER_QUOTIENT = re.compile(r"[=,({\[][ -]*+(\d++ ?/ ?\d++) *[,;)}\]\n]")
# Julia's 2//3. With spaces around it, it counts only where no comment would end as it does.
_RATIONAL = re.compile(
    r"(?<=[\d)])//(?=-?\d++(?! *[A-Za-z])|\(|big)"
    r"|((?<![\w./])\d++) // (?=-?\d++(?: *(?:[,;)\]#]|$)| +-?\d+(?: //| *[;\]]| -?\d|$)))",
    re.MULTILINE,
)
_COMMENT = re.compile(
    r'/\*.*?(?:\*/|\Z)|#=\s.*?(?:=#|\Z)|""".*?(?:"""|\Z)|^%\{.*?(?:^%\}|\Z)'
    r"|(?:#|//|(?<!vec)!|(?<![A-Za-z_)])%|%(?![A-Za-z_]))[^\n]*|^[Cc*] {2}[^\n=]*$",
    re.DOTALL | re.MULTILINE,
)
_DEFINE = re.compile(r"^[ \t]*#define[ \t]+(\w+)[ \t]+(?=[-(.\w])", re.MULTILINE)
_CONTINUATION = re.compile(r"(?:\.\.\.[^\n\]]{0,200}|&[ \t]*)\n(?:[ \t]*\n)*+(?:[ \t]*&)?|\n {5}[&$*+](?= )")
_REWRITES = [
    (re.compile(pattern, re.ASCII), replacement)
    for pattern, replacement in (
        # The kind of a literal: 1.0_dp, 1._8, 1.0L, 0.5f, 1.0_f64, 2f0. And digit separators.
        (r"(?<![\w.])(\d{1,3}(?:_\d{3})++)(?!\w)", lambda match: match[0].replace("_", "")),
        (r"(?<![\w.])((?:\d++\.?+\d*+|\.\d++)(?:[eEdDqQ][-+]?\d++)?)(?:_\w+|f32|f64|f0|[fFlLqQ]\b)", r"\1"),
        (r'\bbig(?=")', ""),
        (r"\(/", "["),
        (r"/\)", "]"),
        (r"\[ *[A-Za-z][\w ()=*]{0,40}::", "["),
        (r"\bDATA +(\w+) */([^/=]{1,100000})/", r"\1 = [\2]"),
        (r"\bdtype *= *[\w.'\"]+|\bkind *= *\w+|@S(?:Vector|Matrix|Array)\b|\bas f(?:32|64)\b", ""),
        (r"\bnew +\w+ *(?:\[[\d, ]*\])*(?= *[{(])|\bvec!|&(?=\[)", ""),
        # Type parameters, and then modules and objects: std::array<double, 4>, SVector{4, T}, np., B->.
        (r"(?<=\w)<[\w :,<>]{1,80}>(?= *[({])|(?<=\w)\{[\w, {}]{1,80}\}(?=[(\[])", ""),
        (r"(?<![\w.])[A-Za-z_]\w*+(?:\.(?!T\b|transpose)|->|::|%)(?=[A-Za-z_])", ""),
        (r"(?<=[\])\w ])\.(?=[*/^'])", ""),
        (r"(?<=[\w\])]) *<-", " ="),
    )
]


def with_fractions(text: str, suffix: str) -> str:
    """Text with Julia's `2//3` as `2/3`. Any other `//` is left to start a comment."""
    if suffix == ".jl":
        return text.replace("//", "/")
    if suffix in _INTEGER_DIVISION:
        return text
    if suffix == ".py" and (found := re.search(r"^[^#\n]*?[=,\[(] *-?(\d+ ?// ?\d+)", text, re.MULTILINE)):
        raise InputError(f"In Python, {found[1]} is a whole number. Write the fraction with one slash.")
    spaced = next((match for match in _RATIONAL.finditer(text) if match[1]), None)
    if spaced and not re.search(r"\d//\d|\d // \d+ *[,)\]]", text):
        line = text.count("\n", 0, spaced.start()) + 1
        assume(
            f"On line {line}, // was read as Julia's fraction bar. If it starts a comment, write # instead."
        )
    return _RATIONAL.sub(lambda match: f"{match[1] or ''}/", text)


def plain_code(text: str, suffix: str) -> str:
    """Source text without comments, type names and continuation marks."""
    text = _COMMENT.sub(lambda match: "\n" * match[0].count("\n"), _DEFINE.sub(r"\1 = ", text))
    text = _CONTINUATION.sub(lambda match: " " + CONTINUED * match[0].count("\n"), text)
    if suffix in _INTEGER_DIVISION and (found := _INTEGER_QUOTIENT.search(text)):
        assume(f"{found[1]} was read as a fraction, but a compiler would round it to a whole number.")
    if suffix == ".jl":  # 2x is a product
        text = re.sub(r"(?<![\w.])(\d++(?:\.\d++)?+)(?![eEf][-+]?\d)(?=[^\W\d_]|\()", r"\1*", text)
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return text
