"""A user's square matrix, from an array or from a NumPy, Matrix Market or text file."""

import gzip
import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import mminfo, mmread

from harness.errors import InputError, quoted
from harness.text import MAX_FILE_BYTES, decode, plain_signs, read_bytes

MAX_SIZE = 1_000_000
_COMMENT = re.compile(r"#(?![A-Z/0!?]{3})|%|//|```")
_ASSIGNMENT = re.compile(r"^\s*\w+\s*=|(?:np\.)?array\(|\)\s*$", re.MULTILINE)
_LAYOUT = "Write one row of numbers per line, or save it with numpy.save or scipy.io.mmwrite."


def as_matrix(given: Any) -> Any:
    """A finite square `csr_array` in float64 or complex128. Nothing in a file is executed or unpickled."""
    source = str(given) if isinstance(given, str | Path) else "The matrix"
    if isinstance(given, str | Path):
        given = _read(read_bytes(given), source)
    try:
        array: Any = given if sparse.issparse(given) else np.asarray(given)
        kind = complex if array.dtype.kind == "c" else float
        array = array.astype(kind, casting="unsafe" if array.dtype == object else "same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(f"{source} must hold rows of real or complex numbers, all of one length.") from error
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not 1 <= array.shape[0] <= MAX_SIZE:
        raise InputError(
            f"{source} has the shape {array.shape}, and must be square with 1 to {MAX_SIZE:,} rows. A list "
            "of eigenvalues is given as a spectrum."
        )
    matrix = sparse.csr_array(array)
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        raise InputError(f"{source} holds an entry that is not finite. Replace it.")
    return matrix


def _read(data: bytes, source: str) -> Any:
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
            if len(data) > MAX_FILE_BYTES:
                raise ValueError(f"it unpacks to over {MAX_FILE_BYTES >> 20} MiB")
        if data.startswith(b"\x93NUMPY"):
            return np.load(io.BytesIO(data), allow_pickle=False)
        if data.startswith(b"PK"):
            return _from_archive(data)
        text = plain_signs(decode(data, source)).strip()
        if not text.lower().startswith("%%matrixmarket"):
            return _from_text(text, source)
        content = "".join(f"{line.strip()}\n" for line in text.split("\n") if line.strip()).encode()
        rows, columns, entries, *_ = mminfo(io.BytesIO(content))
        if max(rows, columns) > MAX_SIZE or entries > 2 * len(content):
            raise ValueError(f"its header declares {rows:,} × {columns:,} with {entries:,} entries")
        return mmread(io.BytesIO(content))
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"Cannot read a matrix from {source}: {error}. {_LAYOUT}") from error


def _from_archive(data: bytes) -> Any:
    """From `scipy.sparse.save_npz`, or from `numpy.savez` of one array."""
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        if sum(member.file_size for member in archive.zip.infolist()) > 8 * MAX_FILE_BYTES:
            raise ValueError(f"it unpacks to over {8 * MAX_FILE_BYTES >> 20} MiB")
        if "format" in archive:
            matrix = sparse.load_npz(io.BytesIO(data))
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            return matrix
        if len(archive.files) != 1:
            raise ValueError(f"it holds {len(archive.files)} arrays and not one")
        return archive[archive.files[0]]


def _from_text(text: str, source: str) -> Any:
    """Rows of numbers, with or without brackets, a header and a column of labels.

    >>> _from_text("L = [-1 0; 1 -1]", "").tolist(), _from_text(",0,1\\n0,-1,0\\n1,1,-1", "").tolist()
    ([[-1.0, 0.0], [1.0, -1.0]], [[-1.0, 0.0], [1.0, -1.0]])
    """
    lines = (_COMMENT.split(line, maxsplit=1)[0] for line in text.split("\n"))
    text = "\n".join(line for line in lines if not line.lower().startswith("sep="))
    if "[" in text:
        text = _ASSIGNMENT.sub("", text)
        # Inner brackets delimit the rows, which may then be wrapped; without them, semicolons do.
        text = text.replace("\n", " ").replace("]", "\n") if text.count("[") > 1 else text.replace(";", "\n")
    elif re.search(r"[;\t] *\S", text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    rows = [row for line in text.split("\n") if (row := re.findall(r"""[^\s,;|\[\]"']+""", line))]
    rows = _without_labels(rows)
    numbers = [[_number(field) for field in row] for row in rows]
    for i, (row, values) in enumerate(zip(rows, numbers, strict=True), 1):
        if None in values:
            raise InputError(
                f"{source}, row {i}: {quoted(row[values.index(None)])} is not a number. {_LAYOUT}"
            )
        if len(row) != len(rows):
            raise InputError(
                f"{source} has {len(rows)} rows, but row {i} has {len(row)} entries. The matrix must be "
                f"square. {_LAYOUT}"
            )
    array = np.array(numbers, complex)
    return array if array.imag.any() else array.real


def _without_labels(rows: list[list[str]]) -> list[list[str]]:
    """Drop titles, a header and columns of labels. Named columns are put in the order of the named rows."""
    heading: list[str] = []
    while len(rows) > 1 and _is_words(rows[0], share=1 / 2):
        heading, rows = rows[0], rows[1:]
    counts = [[*map(str, range(first, first + len(rows) - 1))] for first in (0, 1)]
    if rows and rows[0] in counts:
        heading, rows = rows[0], rows[1:]
    if not heading or len({*map(len, rows)}) != 1:
        return rows
    columns = [list(column) for column in zip(*rows, strict=True)]
    labels = columns[0]
    counts = [[*map(str, range(first, first + len(rows)))] for first in (0, 1)]
    kept = [column for column in columns if not _is_words(column, share=1)]
    if len(kept) > len(rows) and kept[0] in counts:
        del kept[0]
    if len(kept) != len(rows):
        return rows
    if sorted(titles := heading[-len(rows) :]) == sorted(set(labels)):
        kept = [kept[titles.index(label)] for label in labels]
    return [list(row) for row in zip(*kept, strict=True)]


def _is_words(fields: list[str], share: float) -> bool:
    """Whether at least this share of the fields neither are numbers nor start like one."""
    words = sum(_number(field) is None and not re.match(r"[-+(]*\.?\d", field) for field in fields)
    return words >= share * len(fields)


def _number(field: str) -> complex | None:
    if field.startswith("(") and "j" not in field:
        return None  # a spreadsheet's way to write a negative number
    try:
        return complex(re.sub(r"(?<=[\d.])im?$", "j", field.lower().replace("d", "e").replace("+-", "-")))
    except ValueError:
        return None
