"""Output that must not stop the work when it cannot be printed."""

from contextlib import suppress
from typing import Any, TextIO


class Expendable:
    """A stream that drops what it cannot write, as after its terminal or pipe has closed."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
