"""Methods in .npz, .mat and .xlsx files. Sizes are checked before anything is unpacked."""

import csv
import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, time
from itertools import islice
from typing import Any

from harness.errors import InputError, assume
from harness.methods.readers.arrays import array_name
from harness.methods.readers.cells import is_number_like
from harness.methods.readers.entries import MAX_ROWS, simple_fractions, too_many_stages
from harness.text import plain_signs

# Five arrays of float64 at the most stages allowed.
MAX_UNPACKED_BYTES = 256 * 2**20
# openpyxl reads a few megabytes per second.
_MAX_WORKBOOK_BYTES = 16 * 2**20
# From MathWorks' "MAT-File Format": the header's length, and the type of a compressed element.
_MAT_HEADER, _MAT_COMPRESSED = 128, 15
_MAT_NUMERIC = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


def npz_arrays(data: bytes) -> list[tuple[str, Any]]:
    from numpy.lib import format as npy

    arrays = []
    with _damage_reported("an .npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "mimetype" in archive.namelist():
            raise InputError("It is an OpenDocument file. Save it as .xlsx or as CSV.")
        members = [
            member for member in archive.infolist() if array_name(member.filename.removesuffix(".npy"))
        ]
        _limit_unpacked(sum(member.file_size for member in members))
        for member in members:
            name = member.filename.removesuffix(".npy")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{name} is not packed as NumPy packs it. Save it with numpy.savez.")
            with archive.open(member) as file:
                first = npy.read_magic(file) == (1, 0)
                shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
                if dtype.kind not in "fiuU":
                    raise InputError(
                        f"{name} holds {dtype.name} entries. Pickled objects are never loaded: save real "
                        'numbers, or strings such as "1/3".'
                    )
                _limit_shape(name, shape)
                _limit_unpacked(math.prod(shape) * dtype.itemsize)
                file.seek(0)
                arrays.append((name, npy.read_array(file, allow_pickle=False)))
    return arrays


def mat_arrays(data: bytes) -> list[tuple[str, Any]]:
    from scipy.io import loadmat, whosmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("It is a MATLAB 7.3 (HDF5) file. Save it again with save(..., '-v7').")
    with _damage_reported("a MATLAB"):
        _limit_inflation(data)
        names = []
        file: Any = io.BytesIO(data)  # SciPy's stubs allow only paths
        for name, shape, kind in whosmat(file):
            if array_name(name) and kind in _MAT_NUMERIC:
                _limit_shape(name, shape)
                names += [name] if all(shape) else []
        if not names:
            raise InputError(
                "It has no full numeric arrays named A and b. From a struct, use save(..., '-struct', ...)."
            )
        loaded = loadmat(file, variable_names=names)
    return [(name, loaded[name]) for name in names]


def is_workbook(data: bytes) -> bool:
    with suppress(Exception), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return any(name.startswith("xl/") for name in archive.namelist())
    return False


def workbook_text(data: bytes) -> str:
    """A workbook as CSV: the sheets named A, b and so on, or else the first sheet of numbers."""
    with _damage_reported("an .xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        _limit_unpacked(sum(member.file_size for member in archive.infolist()), _MAX_WORKBOOK_BYTES)
        values, formulas = _sheets(data, computed=True), _sheets(data, computed=False)
    # A workbook that a program wrote has formulas whose values were never computed.
    sheets = {
        title: [
            [_cell(*pair, title) for pair in zip(*rows, strict=True)]
            for rows in zip(cells, formulas[title], strict=True)
        ]
        for title, cells in values.items()
        if any(cell is not None for row in formulas[title] for cell in row)
    }
    if sum(bool(array_name(title)) for title in sheets) > 1:
        rows = [row for title, cells in sheets.items() if array_name(title) for row in ([title], *cells)]
    else:
        tables = [title for title, cells in sheets.items() if _has_numbers(cells)] or list(sheets)
        rows = sheets[tables[0]] if tables else []
        if len(tables) > 1:
            assume(f"Only its first sheet of numbers, {tables[0]}, was read.")
    with suppress(LookupError):
        rows = simple_fractions(rows)
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return plain_signs(text.getvalue())


def _has_numbers(rows: list[list[Any]]) -> bool:
    """False for a sheet of notes, which may hold a year or an order but no row of coefficients."""
    return any(sum(is_number_like(str(cell)) for cell in row) > 1 for row in rows)


def _sheets(data: bytes, computed: bool) -> dict[str, list[tuple[Any, ...]]]:
    from openpyxl import load_workbook

    sheets: dict[str, list[tuple[Any, ...]]] = {}
    for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=computed).worksheets:
        sheet.reset_dimensions()  # the stated ones may be wrong
        sheets[sheet.title] = list(islice(sheet.iter_rows(values_only=True), 2 * MAX_ROWS + 1))
        if len(sheets[sheet.title]) > 2 * MAX_ROWS or any(
            len(row) > 2 * MAX_ROWS for row in sheets[sheet.title]
        ):
            raise too_many_stages(f"The sheet {sheet.title}")
    return sheets


def _cell(value: Any, formula: Any, sheet: str) -> Any:
    if isinstance(value, date | time):
        raise InputError(
            f"The sheet {sheet} holds the date {value}. A spreadsheet makes one of 1/2: type it as =1/2."
        )
    if value is None and isinstance(formula, str):
        return formula.lstrip("=").lower().replace("pi()", "pi")
    return "" if value is None else value


def _limit_inflation(data: bytes) -> None:
    """A compressed element does not state its size, so it is inflated against what room is left."""
    order = "<" if data[_MAT_HEADER - 2 : _MAT_HEADER] == b"IM" else ">"
    position, total = _MAT_HEADER, 0
    while position < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, position)
        position += 8 + length
        if not length or position > len(data):
            raise ValueError("an element's length is wrong")
        if kind == _MAT_COMPRESSED:
            element = data[position - length : position]
            total += len(zlib.decompressobj().decompress(element, MAX_UNPACKED_BYTES - total + 1))
            _limit_unpacked(total)


def _limit_shape(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) > 2:
        raise InputError(f"{name} has {len(shape)} dimensions. Save it as a vector or a matrix.")
    if max(shape, default=0) > MAX_ROWS:
        raise too_many_stages(name)


def _limit_unpacked(size: int, limit: int = MAX_UNPACKED_BYTES) -> None:
    if size > limit:
        raise InputError(f"It unpacks to more than {limit >> 20} MiB. Save only the coefficients.")


@contextmanager
def _damage_reported(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # the libraries raise a dozen kinds for a damaged file
        raise InputError(
            f"It starts like {kind} file but is damaged ({str(error)[:80]}). Save it again."
        ) from error
