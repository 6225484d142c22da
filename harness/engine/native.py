"""The interpreter as machine code: compiled once for this processor, kept on disk, and loaded on demand."""

import ctypes
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.files import write_file

_POINTER, _INT = ctypes.c_void_p, ctypes.c_int64
_SIGNATURE = ctypes.CFUNCTYPE(None, _POINTER, _INT, _POINTER, _INT, _POINTER, _INT, _POINTER, _INT, _INT)
_SOURCES = ("instructions", "interpreter", "multiword", "native", "words")
_lock = threading.Lock()


@cache
def is_available() -> bool:
    """Whether llvmlite is installed, this process may run the code it makes, and the processor has FMA."""
    try:
        import llvmlite.binding as llvm

        llvm.check_jit_execution()
        return bool(llvm.get_process_triple().startswith(("aarch64", "arm64")) or _features().get("fma"))
    except (ImportError, OSError):
        return False


@cache
def interpreter(words: int) -> Callable[..., None]:
    """The function `run` of interpreter.py, for numbers of so many words."""

    def source() -> str:
        from harness.engine.interpreter import interpreter_source

        return interpreter_source(words)

    version = b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _SOURCES)
    return load(f"engine-{words}", source, version, _SIGNATURE)


def load(name: str, source: Callable[[], str], version: bytes, signature: Any) -> Callable[..., Any]:
    """The function `run` of some LLVM code. It is compiled only if no file has this name and version."""
    import llvmlite.binding as llvm

    with _lock:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        processor, features = llvm.get_host_cpu_name(), _features().flatten()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(processor, features, opt=2, jit=True)
        system = f"{llvm.llvm_version_info} {machine.triple} {processor} {features}".encode()
        code = _cached(f"{name}-{sha256(version + system).hexdigest()[:24]}.bin", source, machine)
        linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        linker.add_object_file(llvm.ObjectFileRef.from_data(code))
        linker.finalize_object()
        function: Callable[..., Any] = signature(linker.get_function_address("run"))
    vars(function)["linker"] = linker  # It owns the machine code.
    return function


def cache_folders() -> list[Path]:
    """Beside Python's own bytecode, or else, if the installation is read-only, in the user's cache."""
    folders = [Path(__file__).with_name("__pycache__")]
    with suppress(RuntimeError):  # There may be no home.
        folders.append(Path.home() / ".cache" / "roundoff-harness")
    return folders


def _features() -> Any:
    import llvmlite.binding as llvm

    try:
        return llvm.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot list them on every system.
        return llvm.FeatureMap()


def _cached(name: str, source: Callable[[], str], machine: Any) -> bytes:
    """A file holds a digest and then the code, so that a damaged one is compiled again and never run."""
    for folder in cache_folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            if sha256(content[32:]).digest() == content[:32]:
                return content[32:]
    code = _compiled(source(), machine)
    for folder in cache_folders():
        with suppress(OSError, InputError):
            folder.mkdir(parents=True, exist_ok=True)
            write_file(folder / name, sha256(code).digest() + code, overwrite=True)
            break
    return code


def _compiled(source: str, machine: Any) -> bytes:
    import llvmlite.binding as llvm

    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    return bytes(machine.emit_object(module))
