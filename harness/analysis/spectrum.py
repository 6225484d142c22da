"""A user's eigenvalues, from an array, a text file or a `.npy` file."""

import io
import math
import re
from pathlib import Path
from unicodedata import normalize

import numpy as np
from numpy.typing import ArrayLike

from harness.analysis.regions.level_points import Complexes
from harness.errors import InputError, quoted
from harness.text import decode, plain_signs, read_bytes

MAX_EIGENVALUES = 1_000_000

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_UNIT = r"\*?(?:im|i|j)"
_NUMBER = re.compile(rf"[-+]?{_UNSIGNED}|(?:[-+]?{_UNSIGNED}(?=[-+]))?[-+]?(?:{_UNSIGNED})?{_UNIT}", re.ASCII)
# The spaces of `1 + 2i` and `1 +2i`, which must not split it.
_LOOSE_SIGN = re.compile(rf"(?<=[\d.]) +([-+]) *(?=(?:{_UNSIGNED})?{_UNIT}\b)|(?<=[\d.])([-+]) +")
# A spreadsheet's error value, such as #DIV/0!, is no comment.
_COMMENT = re.compile(r"#(?!div/0!|n/a|name\?|null!|num!|ref!|value!)|%|//|(?<!\w)!|```")
_SEPARATORS = re.compile(r"""[\s,;()\[\]{}"']+""")
_NO_VALUE = re.compile(r"[-+]?(?:nan|inf|infinity)(?:[-+].*|[ij]|im)?|n/?a|null|none|missing|#.*")
_ACCOUNTING = re.compile(r"\([\d.]+\)")
_PART = re.compile(r"(?<![a-z])(?:(re)(?:al)?|im(?:ag|aginary)?)(?![a-z])")
# MATLAB prints a common factor above the values, as in `1.0e+03 *`.
_COMMON_FACTOR = re.compile(rf"({_UNSIGNED}) \*")
_LAYOUTS = "Write one eigenvalue per line, as -1.5+2i or as two columns `re im`."


def as_points(values: ArrayLike, source: str = "The set of points") -> Complexes:
    """A flat array of finite complex numbers, from a list of them or from two real columns."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufcO":
            raise TypeError
        points = array.astype(complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{source} must hold real or complex numbers only.") from error
    if array.ndim == 2 and array.shape[1] == 2 and array.dtype.kind != "c":
        points = points[:, 0] + 1j * points[:, 1]
    elif sum(length > 1 for length in array.shape) > 1:
        raise InputError(
            f"{source} has the shape {array.shape}. Give a list of eigenvalues; those of a matrix are "
            "numpy.linalg.eigvals(matrix)."
        )
    if not 1 <= points.size <= MAX_EIGENVALUES:
        raise InputError(f"{source} must hold from 1 to {MAX_EIGENVALUES:,} values, not {points.size:,}.")
    if not np.isfinite(points).all():
        raise InputError(f"{source} holds a value that is not finite. Remove it.")
    return points.ravel()


def read_spectrum(path: str | Path) -> Complexes:
    """The eigenvalues in a text or `.npy` file. Nothing in it is executed or unpickled."""
    data = read_bytes(path)
    if not data.startswith(b"\x93NUMPY"):
        return parse_spectrum(decode(data, str(path)), str(path))
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, SyntaxError) as error:
        raise InputError(
            f"{path} is damaged or holds Python objects. Save an array of numbers with numpy.save."
        ) from error
    return as_points(array, str(path))


def parse_spectrum(text: str, source: str = "spectrum") -> Complexes:
    """Eigenvalues as Python, MATLAB or Julia print them, or in columns `re im`, below any heading.

    >>> parse_spectrum("re,im\\n-1,2\\n-3,0").tolist(), parse_spectrum("[-1.0 + 2.0im, -3]").tolist()
    ([(-1+2j), (-3+0j)], [(-1+2j), (-3+0j)])
    """
    if text.count("\n") > 2 * MAX_EIGENVALUES:
        raise InputError(f"{source} has more than the limit of {MAX_EIGENVALUES:,} eigenvalues.")
    rows: dict[int, list[str]] = {}
    parts: list[str] = []
    factor, commas = 1.0, 0
    for number, line in enumerate(normalize("NFKC", plain_signs(text)).lower().split("\n"), 1):
        code, place = _COMMENT.split(line, maxsplit=1)[0].strip(), f"{source}, line {number}"
        if not rows and (common := _COMMON_FACTOR.fullmatch(code)):
            factor = float(common[1])
            continue
        if bracketed := _ACCOUNTING.search(code):
            raise InputError(f"{place}: {quoted(bracketed[0])} may be negative. Write a sign, not brackets.")
        fields = _fields(code)
        strange = next((field for field in fields if not _NUMBER.fullmatch(field)), None)
        if strange is None and any(c.isdigit() for c in code):
            rows[number] = fields
            commas += bool(re.fullmatch(r"[-+]?\d+,\d+(?:e[-+]?\d+)?", code))
        elif strange is not None and (rows or not _is_heading(fields)):
            raise InputError(f"{place}: {quoted(strange)} is not a finite number. {_LAYOUTS}")
        elif not rows:
            parts = _PART.findall(line) or parts
    if not rows:
        raise InputError(f"{source} holds no eigenvalues. {_LAYOUTS}")
    if commas == len(rows) and len(parts) != 2:
        raise InputError(
            f"In {source}, a comma may be a decimal comma or separate two columns. Use decimal points, or "
            "put the heading `re,im` above the columns."
        )
    values = _values(rows, source, swapped=parts == ["", "re"])
    return as_points(factor * values, source)


def _fields(code: str) -> list[str]:
    code = re.sub(r"^(?:[a-z_]\w* *= *(?![-+ .\d]))?(?:(?:np\.)?array\(|complexf\d+(?=\[))?", "", code)
    code = re.sub(r"(?<=[\d.])d(?=[-+]?\d)", "e", code).replace("+-", "-")
    # Between semicolons or tabs, a comma among digits is a decimal comma.
    if re.search(r"[;\t] *\S", code) and "[" not in code:
        code = re.sub(r"(?<=\d),(?=\d)", ".", code)
    return [field for field in _SEPARATORS.split(_LOOSE_SIGN.sub(r"\1\2", code)) if field]


def _is_heading(fields: list[str]) -> bool:
    """Whether a line above the values is a title, and not a mistyped value."""
    starts_as_number = re.match(r"[-+.\d]", fields[0]) and not re.match(r"\d+-element|\d+×\d", fields[0])
    numbers = [field for field in fields if _NUMBER.fullmatch(field) and re.search(r"[-+.]", field)]
    one_stray_word = numbers and sum(not _NUMBER.fullmatch(field) for field in fields) == 1
    return not (starts_as_number or one_stray_word or _NO_VALUE.fullmatch(fields[0]))


def _values(rows: dict[int, list[str]], source: str, swapped: bool) -> Complexes:
    listed = [[complex(re.sub(f"{_UNIT}$", "j", field)) for field in row] for row in rows.values()]
    spelled_complex = [[field[-1] in "ijm" for field in row] for row in rows.values()]
    if any(map(any, spelled_complex)):
        if len(rows) > 1 and all(len(row) > 1 and not row[0] for row in spelled_complex):
            if not all(row == [False, True] for row in spelled_complex) or any(row[1].real for row in listed):
                raise InputError(
                    f"{source} has a real column before its values. Remove it if it counts rows."
                )
            return np.array([real + imaginary for real, imaginary in listed])
        return np.array([value for row in listed for value in row])
    for number, row in rows.items():
        if len(rows) > 1 and (len(row) > 2 or len(row) != len(listed[0])):
            raise InputError(
                f"{source}, line {number}: {len(row)} real numbers on this line are ambiguous. {_LAYOUTS} "
                "Use a decimal point, not a comma."
            )
    table = np.array(listed).real
    if table.shape[1] == 2 and len(table) > 2 and table[0, 0] in (0, 1) and (np.diff(table[:, 0]) == 1).all():
        raise InputError(f"The first column of {source} counts the rows. Remove it.")
    return as_points(table[:, ::-1] if swapped else table, source)


def scaled_spectrum(spectrum: str | Path | ArrayLike | None, step: float | None) -> Complexes | None:
    """The values z = hλ for eigenvalues or a file of them, or None if neither argument is given."""
    if spectrum is None and step is None:
        return None
    if spectrum is None or step is None:
        raise InputError("A spectrum and a step size go together. Give both; a step of 1 takes z as it is.")
    if not 0 < step < math.inf:
        raise InputError(f"The step size must be positive and finite, not {step}.")
    values = (
        read_spectrum(spectrum) if isinstance(spectrum, str | Path) else as_points(spectrum, "The spectrum")
    )
    with np.errstate(all="ignore"):
        return as_points(step * values, "The spectrum times the step size")
