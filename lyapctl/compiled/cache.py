"""Keeps compiled kernels on disk and links them into the process.

Numba's own cache is not used: it overlooks edits to a callee in another file, and reading it
means importing and starting numba, which takes longer than most runs.
"""

import contextlib
import hashlib
import json
import logging
import os
import secrets
import threading
from collections.abc import Callable, Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from lyapctl.compiled.target import checks_bounds, llvm_binding, target_machine

_KERNEL_PACKAGES = ("compiled", "measures", "dynamics")
_DIGEST_SIZE = hashlib.sha256().digest_size

_log = logging.getLogger(__name__)
_lock = threading.Lock()
_compiling = threading.Event()
_addresses: dict[tuple[Any, ...], int] = {}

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
        if (address := _addresses.get(key)) is None:
            address = _addresses[key] = _link(_object_code(function, data_type, signature))
        return address


@cache
def constant_table(make: Callable[[], list[list[float]]]) -> list[list[float]]:
    """`make()`, kept with the kernels because it needs a slow import."""
    with _lock:
        stored = _stored(make, (), lambda: json.dumps(make()).encode())
    table: list[list[float]] = json.loads(stored)
    return table


def _object_code(function: Callable[..., Any], data_type: Any, signature: Any) -> bytes:
    def compile_now() -> bytes:
        _announce()
        from lyapctl.compiled.compiler import compile_kernel

        symbol, code = compile_kernel(function, data_type, signature)
        return symbol.encode() + b"\n" + code

    return _stored(function, (data_type, signature), compile_now)


def _stored(function: Callable[..., Any], variant: Any, make: Callable[[], bytes]) -> bytes:
    source = Path(function.__code__.co_filename).read_bytes()
    identity = _digest(repr((_build(), variant)).encode() + source).hex()[:32]
    path = _folder() / f"{function.__name__.strip('_')}-{identity}"
    if (content := _read(path)) is not None:
        return content
    _compiling.set()
    try:
        with _turn(path):
            if (content := _read(path)) is None:  # another process may have made it meanwhile
                _write(path, content := make())
    finally:
        _compiling.clear()
    return content


def _read(path: Path) -> bytes | None:
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:_DIGEST_SIZE] == _digest(stored[_DIGEST_SIZE:]):
            return stored[_DIGEST_SIZE:]
    return None


def _write(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{secrets.token_hex(8)}")
    with contextlib.suppress(OSError):  # an unwritable cache costs only time
        draft.write_bytes(_digest(content) + content)
        draft.replace(path)


@contextlib.contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Processes that start together take turns at a kernel, so that only the first compiles it."""
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):  # no lock, or a stuck one: go on
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_name(f".{path.name}.lock"), timeout=120))
        yield


_engines: list[Any] = []  # each owns the memory of one kernel


def _link(entry: bytes) -> int:
    symbol, code = entry.split(b"\n", 1)
    llvm = llvm_binding()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(symbol.decode()))


def _folder() -> Path:
    if chosen := os.environ.get("LYAPCTL_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "lyapctl")


@cache
def _announce() -> None:
    _log.info("Compiling for this kind of problem. It takes some seconds, and is cached.")


@cache
def _build() -> tuple[Any, ...]:
    """Everything besides the kernel and its types that decides the machine code."""
    package = Path(__file__).parent.parent
    files = sorted(file for name in _KERNEL_PACKAGES for file in (package / name).glob("*.py"))
    llvm = llvm_binding()
    return (
        _digest(b"".join(file.read_bytes() for file in files)),
        llvm.llvm_version_info,
        llvm.get_process_triple(),
        llvm.get_host_cpu_name(),
        llvm.get_host_cpu_features().flatten(),
        checks_bounds(),
        metadata.version("numba"),
        sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_")),
    )


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()
