"""Fuzz the file readers with atheris: any input must give a result or an `InputError`, and quickly.

    pip install atheris
    python -m experiments.fuzz -max_total_time=1800

The options are libFuzzer's. The corpus, and a file for each input that fails, go to outputs/fuzz. An input's
first byte chooses the reader and the file's suffix. The seeds are the samples in the readers' tests.
"""

import ast
import io
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

import atheris
import numpy as np
from openpyxl import Workbook
from scipy.io import mmwrite, savemat
from scipy.sparse import csr_array, save_npz

ROOT = Path(__file__).parents[2]
OUT = ROOT / "outputs" / "fuzz"
# An input has at most a few kilobytes. Instrumented code is several times slower than plain code.
SLOW_SECONDS = 10

# A sweep's own functions would go on to run the study, so its reader is called directly.
with atheris.instrument_imports(include=["harness"], enable_loader_override=False):
    import harness
    from harness.analysis.matrices.reading import as_matrix
    from harness.analysis.spectrum import read_spectrum
    from harness.methods.readers.files import read_method
    from harness.studies.study import make_study

_SUFFIXES = (".txt", ".csv", ".json", ".toml", ".rk", ".py", ".jl", ".m", ".c", ".f90", ".tex")
TARGETS: list[tuple[str, Callable[[Path], Any]]] = [
    *((f"method{suffix}", read_method) for suffix in _SUFFIXES),
    ("matrix.txt", as_matrix),
    ("spectrum.txt", read_spectrum),
    ("study.toml", lambda path: make_study(path, {})),
]


def seeds() -> Iterator[bytes]:
    """Each text in the readers' tests, for the readers that it may suit, and one file of each binary kind."""
    tests = {
        "methods/readers/test_*.py": range(len(_SUFFIXES)),
        "analysis/matrices/test_matrix.py": [len(TARGETS) - 3],
        "analysis/test_spectrum.py": [len(TARGETS) - 2],
        "studies/test_study.py": [len(TARGETS) - 1],
    }
    for pattern, targets in tests.items():
        for path in (ROOT / "tests").glob(pattern):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Constant) and isinstance(node.value, str) and len(node.value) > 15:
                    text = node.value.encode()
                    yield from (bytes([target]) + text for target in targets)
    arrays: dict[str, Any] = {"A": np.array([[0.0, 0.0], [1.0, 0.0]]), "b": np.array([0.5, 0.5])}
    book = Workbook()
    for row in (*arrays["A"], arrays["b"]):
        book.worksheets[0].append(row.tolist())
    for save in (lambda file: np.savez(file, **arrays), lambda file: savemat(file, arrays), book.save):
        save(file := io.BytesIO())
        yield b"\0" + file.getvalue()
    np.save(file := io.BytesIO(), [-1 + 2j])
    yield bytes([len(TARGETS) - 2]) + file.getvalue()
    for write in (mmwrite, save_npz):
        write(file := io.BytesIO(), csr_array(arrays["A"]))
        yield bytes([len(TARGETS) - 3]) + file.getvalue()


def read_one(data: bytes, folder: Path) -> None:
    """Keep the first input that fails at each place in the code, and go on."""
    name, read = TARGETS[data[0] % len(TARGETS) if data else 0]
    (folder / name).write_bytes(data[1:])
    start = time.process_time()
    try:
        with suppress(harness.InputError):
            read(folder / name)
        fault = f"slow {sha256(data).hexdigest()[:8]}" if time.process_time() - start > SLOW_SECONDS else ""
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        fault = f"{type(error).__name__} {Path(place.filename).stem} {place.lineno}"
    if fault and not (find := OUT / "finds" / f"{fault} {name}".replace(" ", "-")).exists():
        find.write_bytes(data[1:])
        print(f"Found {find.name}", flush=True)


def main() -> None:
    for name in ("corpus", "finds"):
        (OUT / name).mkdir(parents=True, exist_ok=True)
    for seed in seeds():
        (OUT / "corpus" / sha256(seed).hexdigest()[:16]).write_bytes(seed)
    warnings.simplefilter("ignore")
    options = ["-max_len=6000", "-timeout=120", "-print_final_stats=1", f"-artifact_prefix={OUT}/finds/"]
    with tempfile.TemporaryDirectory() as folder:
        arguments = [sys.argv[0], *options, *sys.argv[1:], str(OUT / "corpus")]
        atheris.Setup(arguments, lambda data: read_one(data, Path(folder)))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
