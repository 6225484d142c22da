"""Methods in JSON and TOML. Numbers stay text until they are read exactly."""

import json
from collections.abc import Iterable
from typing import Any

from harness.errors import InputError
from harness.methods.readers.arrays import array_name
from harness.methods.readers.entries import MAX_ROWS, too_many_stages
from harness.text import parse_toml

# tomllib reads about a megabyte per second.
MAX_TOML_CHARACTERS = 8 * 2**20


class _Table(list[tuple[str, Any]]):
    """A JSON object as pairs, so that a repeated key is not lost."""


def json_arrays(text: str) -> Iterable[tuple[str, Any]]:
    if text.count(",") > 2 * MAX_ROWS**2:
        raise too_many_stages("It")
    try:
        data = json.loads(text, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_Table)
    except json.JSONDecodeError as error:
        raise InputError(
            f"Line {error.lineno}, column {error.colno} is not valid JSON: {error.msg}. "
            'Put fractions in quotes, as in "1/3", and no comma after a last item.'
        ) from error
    except RecursionError as error:
        raise InputError("Its brackets nest too deeply. A method needs only lists of lists.") from error
    if not isinstance(data, _Table):
        raise InputError('Expected a JSON object with keys such as "A" and "b".')
    return _method_table(data)


def toml_arrays(text: str) -> Iterable[tuple[str, Any]]:
    if len(text) > MAX_TOML_CHARACTERS:
        raise InputError(f"TOML is read up to {MAX_TOML_CHARACTERS >> 20} MiB. Save a larger method as JSON.")
    data = parse_toml(text, 'Put fractions in quotes, as in "1/3".', lambda number: number.replace("_", ""))
    return _method_table(list(data.items()))


def _method_table(pairs: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """The top level, or else the one table in it that holds a method."""
    tables = {
        key: list(value.items()) if isinstance(value, dict) else value
        for key, value in pairs
        if isinstance(value, dict | _Table)
    }
    if any(array_name(key) and key not in tables for key, _ in pairs):
        return pairs
    methods = [table for table in tables.values() if any(array_name(key) for key, _ in table)]
    if len(methods) > 1:
        raise InputError(f"It holds {len(methods)} methods. Keep one to a file.")
    return methods[0] if methods else []
