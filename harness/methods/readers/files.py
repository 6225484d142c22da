"""Reading a method file, whose layout is told from its content."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from unicodedata import normalize

from harness.errors import InputError, reading
from harness.methods.language import parse_scheme
from harness.methods.readers.arrays import from_arrays
from harness.methods.readers.binary import is_workbook, mat_arrays, npz_arrays, workbook_text
from harness.methods.readers.blocks import table_arrays
from harness.methods.readers.cells import MAX_LINES, rows_in
from harness.methods.readers.columns import tidy_table
from harness.methods.readers.entries import too_many_stages
from harness.methods.readers.listings import has_sections, section_arrays
from harness.methods.readers.source.dialects import plain_code, with_fractions
from harness.methods.readers.source.latex import from_latex, is_latex
from harness.methods.readers.source.statements import variables_in
from harness.methods.readers.structured import json_arrays, toml_arrays
from harness.methods.readers.variables import has_assignments, is_entry_name, method_arrays
from harness.methods.scheme import Scheme
from harness.text import decode, plain_signs, read_bytes, without_fences

_BINARY = {b"PK\x03\x04": npz_arrays, b"MATLAB 5.0 MAT": mat_arrays, b"MATLAB 7.3 MAT": mat_arrays}
_SCHEME = re.compile(r"^[ \t]*+u_new[ \t]*=|^[ \t]*+\w++[ \t]*=[^\n#\"]{0,200}\bf\(u\)", re.MULTILINE)
_JSON = re.compile(r'^[ \t]*+\{\s*"', re.MULTILINE)
_NO_ARRAYS = "Found no arrays A and b, and no constants such as a21 and b1."
_TYPESET = re.compile(r"(?<![\d.])[¼-¾⅐-⅞]|(\d)?√(?:(\d+)|(?=\())")
_PROGRAMS = (".py", ".jl", ".m", ".c", ".h", ".cpp", ".hpp", ".f", ".f90", ".rs", ".r")


def read_method(path: str | Path) -> Scheme:
    """The method in a file, named by the path as given. Nothing in the file is executed."""
    return parse_method(read_bytes(path), str(path))


def parse_method(data: bytes, name: str) -> Scheme:
    """The method in the content of a file. A warning tells of each guess about its layout."""
    suffix = Path(name).suffix.lower()
    if unpack := next((reader for mark, reader in _BINARY.items() if data.startswith(mark)), None):
        with reading(name):
            return from_arrays(
                _table_arrays(workbook_text(data)) if is_workbook(data) else unpack(data), name
            )
    text = without_fences(plain_signs(decode(data, name)))
    text = _TYPESET.sub(_as_typed, text)
    if suffix not in (".toml", *_PROGRAMS) and _SCHEME.search(text):
        return parse_scheme(text, name)
    with reading(name):
        return from_arrays(_text_arrays(text, suffix), name)


def _as_typed(match: re.Match[str]) -> str:
    """½ as 1/2, and 2√3 as 2*sqrt(3)."""
    if "√" not in match[0]:
        return plain_signs(normalize("NFKC", match[0]))
    return (f"{match[1]}*" if match[1] else "") + (f"sqrt({match[2]})" if match[2] else "sqrt")


def _text_arrays(text: str, suffix: str) -> Iterable[tuple[str, Any]]:
    if suffix not in _PROGRAMS and (start := _JSON.search(text, 0, 10_000)):
        # Blank lines take the place of a title, so that messages give the file's own line numbers.
        return _numbered(json_arrays("\n" * text.count("\n", 0, start.start()) + text[start.start() :]))
    if suffix == ".json" and text.lstrip()[:1] in ("{", "["):
        return json_arrays(text)
    if suffix == ".toml":
        return _numbered(toml_arrays(text))
    if text.count("=") > 2 * MAX_LINES:
        raise too_many_stages("It")
    text = with_fractions(from_latex(text) if suffix not in _PROGRAMS and is_latex(text) else text, suffix)
    code = plain_code(text, suffix) if re.search("=|<-|#define|DATA", text) else ""
    if has_assignments(code) and (arrays := method_arrays(variables_in(code, suffix))):
        return arrays.items()
    if suffix in _PROGRAMS and suffix != ".m":
        raise InputError(_NO_ARRAYS + " For a step function, write FILE.py:FUNCTION." * (suffix == ".py"))
    return _table_arrays(text)


def _table_arrays(text: str) -> Iterable[tuple[str, Any]]:
    rows = rows_in(tidy_table(text))
    if has_sections(rows):
        return section_arrays(rows).items()
    pairs = [(row.label, row.cells[0]) for row in rows if row.label and len(row.cells) == 1]
    if (
        len(pairs) == sum(bool(row.cells) for row in rows)
        and sum(is_entry_name(name) for name, _ in pairs) > 1
    ):
        return _numbered(pairs)
    return table_arrays(rows)


def _numbered(pairs: Iterable[tuple[str, Any]]) -> Iterable[tuple[str, Any]]:
    """Keys such as a21 and b1, each with one number, gathered into arrays."""
    pairs = list(pairs)
    single = [(key, value) for key, value in pairs if is_entry_name(key) and isinstance(value, str | int)]
    if len(single) < 2:
        return pairs
    return method_arrays(
        variables_in("\n".join(f"{key} = {value}".replace("//", "/") for key, value in single), "")
    ).items()
