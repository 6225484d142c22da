"""Reading a method file, whose layout is told from its content."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from harness.errors import located
from harness.methods.language import parse_scheme
from harness.methods.readers.arrays import from_arrays
from harness.methods.readers.binary import mat_arrays, npz_arrays
from harness.methods.readers.blocks import table_arrays
from harness.methods.readers.cells import rows_in
from harness.methods.readers.listings import assigned_arrays, has_assignments, has_sections, section_arrays
from harness.methods.readers.structured import json_arrays, toml_arrays
from harness.methods.scheme import Scheme
from harness.text import decode, plain_signs, read_bytes

_BINARY = {b"PK\x03\x04": npz_arrays, b"MATLAB 5.0 MAT": mat_arrays, b"MATLAB 7.3 MAT": mat_arrays}
_SCHEME = re.compile(r"^[ \t]*u_new[ \t]*=|^[ \t]*\w+[ \t]*=[^\n#\"]{0,200}\bf\(u\)", re.MULTILINE)
_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_JSON = re.compile(r'^[ \t]*\{\s*"', re.MULTILINE)


def read_method(path: str | Path) -> Scheme:
    """The method in a file, named by the path as given. Nothing in the file is executed."""
    name, data = str(path), read_bytes(path)
    unpack = next((reader for mark, reader in _BINARY.items() if data.startswith(mark)), None)
    text = "" if unpack else _FENCE.sub("", plain_signs(decode(data, name)))
    suffix = Path(path).suffix.lower()
    if not unpack and suffix != ".toml" and _SCHEME.search(text):
        return parse_scheme(text, name)
    with located(name):
        return from_arrays(unpack(data) if unpack else _text_arrays(text, suffix, name), name)


def _text_arrays(text: str, suffix: str, name: str) -> Iterable[tuple[str, Any]]:
    if start := _JSON.search(text, 0, 10_000):
        # Blank lines take the place of a title, so that messages give the file's own line numbers.
        return json_arrays("\n" * text.count("\n", 0, start.start()) + text[start.start() :])
    if suffix == ".json" and text.lstrip()[:1] in ("{", "["):
        return json_arrays(text)
    if suffix == ".toml":
        return toml_arrays(text)
    if has_assignments(text):
        return assigned_arrays(text).items()
    rows = rows_in(text)
    return section_arrays(rows, name).items() if has_sections(rows) else table_arrays(rows)
