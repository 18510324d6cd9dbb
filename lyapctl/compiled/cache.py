"""Keeps compiled kernels on disk and links them into the process.

This is a content-addressed cache, as ccache is. A file's name is a SHA-256 hash of all that decides
the machine code: the sources, the types, the processor and the compiler. The file holds a checksum
and then the code, and is written by an atomic rename, so a damaged one is simply made again.
LLVM's run-time linker (MCJIT) loads the code and gives its address.

Numba's own cache is not used: it overlooks edits to a callee in another file, and reading it
means importing and starting numba, which takes longer than most runs.
"""

import contextlib
import hashlib
import json
import logging
import os
import re
import secrets
import threading
from collections.abc import Callable, Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from lyapctl.compiled.target import checks_bounds, llvm_binding, target_machine

_KERNEL_IMPORT = re.compile(rb"^from lyapctl\.(measures|dynamics)(?:\.(\w+))? import", re.MULTILINE)
_DIGEST_SIZE = hashlib.sha256().digest_size
_NAME_DIGITS = 32  # hexadecimal, so 128 bits: short enough for a file name, and still unique
_LOCK_SECONDS = 120  # many times the longest compilation, so a lock held longer is stuck

_log = logging.getLogger(__name__)
_lock = threading.Lock()
_compiling = threading.Event()
_addresses: dict[tuple[Any, ...], int] = {}
_engines: list[Any] = []  # each owns the memory of one kernel, so must stay alive

if hasattr(os, "register_at_fork"):  # a child would inherit locks that nobody will release
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def is_compiling() -> bool:
    return _compiling.is_set()


def load(function: Callable[..., Any], data_type: Any, signature: Any) -> int:
    """The address of `function` compiled for these types."""
    key = (function, data_type, signature)
    with _lock:
        if key not in _addresses:
            _addresses[key] = _link(_object_code(function, data_type, signature))
        return _addresses[key]


@cache
def constant_table(make: Callable[[], list[list[float]]]) -> list[list[float]]:
    """`make()`, kept with the kernels because it needs a slow import."""
    with _lock:
        stored = _read_or_make(make, (), lambda: json.dumps(make()).encode())
    table: list[list[float]] = json.loads(stored)
    return table


def _object_code(function: Callable[..., Any], data_type: Any, signature: Any) -> bytes:
    """The name of the kernel's entry point, a newline, and its machine code."""

    def compile_now() -> bytes:
        _announce()
        from lyapctl.compiled.compiler import compile_kernel

        symbol, code = compile_kernel(function, data_type, signature)
        return symbol.encode() + b"\n" + code

    return _read_or_make(function, (data_type, signature), compile_now)


def _read_or_make(function: Callable[..., Any], variant: Any, make: Callable[[], bytes]) -> bytes:
    """The cached bytes for this variant of a function. If there are none, `make` gives them."""
    source = _with_imports(Path(function.__code__.co_filename))
    identity = _digest(repr((_toolchain(), variant)).encode() + source).hex()[:_NAME_DIGITS]
    path = _folder() / f"{function.__name__.strip('_')}-{identity}"
    content = _read(path)
    if content is not None:
        return content
    _compiling.set()
    try:
        with _file_lock(path):
            content = _read(path)  # another process may have made it meanwhile
            if content is None:
                content = make()
                _write(path, content)
    finally:
        _compiling.clear()
    return content


@cache
def _with_imports(path: Path) -> bytes:
    """A file's text, and that of each file which it may take kernels or constants from."""
    package = Path(__file__).parent.parent
    texts: dict[Path, bytes] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file not in texts:
            texts[file] = file.read_bytes()
            for folder, module in _KERNEL_IMPORT.findall(texts[file]):
                # An import from the folder itself could be of any file in it.
                waiting += (package / folder.decode()).glob(f"{module.decode() or '*'}.py")
    return b"".join(sorted(texts.values()))


def _read(path: Path) -> bytes | None:
    """A file's content; None if it is missing or fails its checksum."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum = stored[:_DIGEST_SIZE]
    content = stored[_DIGEST_SIZE:]
    return content if checksum == _digest(content) else None


def _write(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{secrets.token_hex(8)}")
    with contextlib.suppress(OSError):  # an unwritable cache costs only time
        draft.write_bytes(_digest(content) + content)
        draft.replace(path)


@contextlib.contextmanager
def _file_lock(path: Path) -> Iterator[None]:
    """Processes that start together take turns at a kernel, so that only the first compiles it."""
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):  # no lock, or a stuck one: go on
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = FileLock(path.with_name(f".{path.name}.lock"), timeout=_LOCK_SECONDS)
            stack.enter_context(lock)
        yield


def _link(entry: bytes) -> int:
    """Load what `_object_code` gave into executable memory, and return its address."""
    symbol, code = entry.split(b"\n", 1)
    llvm = llvm_binding()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(symbol.decode()))


def _folder() -> Path:
    chosen = os.environ.get("LYAPCTL_CACHE_DIR")
    if chosen:
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "lyapctl")


@cache
def _announce() -> None:
    """Once in a process, which is why it is cached."""
    _log.info("Compiling for this kind of problem. It takes some seconds, and is cached.")


@cache
def _toolchain() -> tuple[Any, ...]:
    """Everything besides the kernel and its types that decides the machine code."""
    files = sorted(Path(__file__).parent.glob("*.py"))  # the compiler
    llvm = llvm_binding()
    return (
        _digest(b"".join(file.read_bytes() for file in files)),
        llvm.llvm_version_info,
        llvm.get_process_triple(),
        llvm.get_host_cpu_name(),
        llvm.get_host_cpu_features().flatten(),
        checks_bounds(),
        metadata.version("numba"),
        sorted((name, value) for name, value in os.environ.items() if name.startswith("NUMBA_")),
    )


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()
