"""Keeps compiled kernels on disk and links them into the process.

Numba's own cache is not used: it overlooks edits to a callee in another file, and reading it
means importing and starting numba, which takes longer than most runs.
"""

import contextlib
import hashlib
import json
import logging
import os
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from lyapctl.compiled.target import checks_bounds, llvm_binding, target_machine

_KERNEL_PACKAGES = ("compiled", "measures", "dynamics")
_DIGEST_SIZE = hashlib.sha256().digest_size

_log = logging.getLogger(__name__)
_lock = threading.Lock()
_addresses: dict[tuple[Any, ...], int] = {}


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
    table: list[list[float]] = json.loads(_stored(make, (), lambda: json.dumps(make()).encode()))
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
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:_DIGEST_SIZE] == _digest(stored[_DIGEST_SIZE:]):
            return stored[_DIGEST_SIZE:]

    content = make()
    with contextlib.suppress(OSError):  # an unwritable cache costs only time
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
            draft.write(_digest(content) + content)
        os.replace(draft.name, path)
    return content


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
    )


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()
