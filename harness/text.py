"""Text in and out: users' files however they were saved, and strict JSON."""

import codecs
import math
import re
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from harness.errors import InputError, quoted

MAX_FILE_BYTES = 64 * 2**20

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LOOKALIKES = str.maketrans(
    {
        **dict.fromkeys("\u2212\u2013\u2010\u2011", "-"),
        **dict.fromkeys("\u00a0\u2009\u202f\u3000", " "),
        **dict.fromkeys("\u200b\ufeff", ""),
        **dict.fromkeys("\u2044\u2215", "/"),
        **{chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)},  # full-width forms
    }
)
# Bytes that a Western text hardly holds: some that its code page lacks, three letters with accents in a row,
# or one before a backslash, which is the second byte of many characters in the East Asian code pages.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}|[\x80-\xff]\\|(?:[\x82\x83].){2}")


def read_bytes(path: str | Path) -> bytes:
    """The content of a file of at most `MAX_FILE_BYTES`."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES >> 20} MiB. Is it the right file?")
    return data


def decode(data: bytes, source: str) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or a Western or East Asian code page."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:64]:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
        if data.count(0) < len(data) // 3:
            raise InputError(f"{source} is not a text file. Save it as plain text (UTF-8).")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"{source} is not valid {encoding} text. Save it again as UTF-8.") from error
        text = _from_code_page(data)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _from_code_page(data: bytes) -> str:
    for encoding in ("cp932", "gbk", "cp950", "cp949") if _NOT_WESTERN.search(data) else ():
        with suppress(UnicodeDecodeError):
            return data.decode(encoding)
    return data.decode("cp1252", errors="replace")


def read_text(path: str | Path) -> str:
    """The decoded content of a file."""
    return decode(read_bytes(path), str(path))


def plain_signs(text: str) -> str:
    """Text with typographic minus signs, spaces and full-width forms replaced by those of a keyboard."""
    return text.translate(_LOOKALIKES)


def without_fences(text: str) -> str:
    """Text without the lines of backticks that come with a copy from a chat or a README."""
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text)


def parse_toml(text: str, advice: str, parse_float: Callable[[str], Any] = float) -> dict[str, Any]:
    """A TOML document. An error quotes the line at fault, and ends with `advice`."""
    try:
        return tomllib.loads(text, parse_float=parse_float)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        shown = f" in {quoted(text.split(chr(10))[int(line[1]) - 1].strip())}" if line else ""
        reason = "its brackets nest too deeply" if isinstance(error, RecursionError) else str(error)[:200]
        raise InputError(f"It is not valid TOML: {reason}{shown}. {advice}") from error


def jsonable(value: Any) -> Any:
    """Data that strict JSON can hold: None for what is not finite, [re, im] for a complex number."""
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return jsonable(value.tolist())
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, complex):
        return jsonable([value.real, value.imag])
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)


def split_options(spec: str, example: str) -> tuple[str, dict[str, str]]:
    """The name and the options of `name[:key=value,...]`, with the name and the keys in lower case."""
    name, *pairs = re.split("[:,]", spec)
    options: dict[str, str] = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or key.lower() in options:
            several = "" if ":" in spec else " To give several names, repeat the option."
            raise InputError(f"Cannot read {quoted(spec)}. Write each key once, as in {example}.{several}")
        options[key.lower()] = value
    return name.strip().lower(), options
