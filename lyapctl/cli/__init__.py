"""The command line. Commands parse, call and print; each imports only what it needs."""

import atexit
import gc
import io
import logging
import os
import signal
import sys
from contextlib import suppress
from types import FrameType

from lyapctl.cli.exits import BAD_INPUT, FAILED, stopped_by
from lyapctl.cli.streams import Expendable
from lyapctl.errors import InputError, RunError
from lyapctl.signals import STOP_SIGNALS

_OBJECTS_BETWEEN_COLLECTIONS = 20_000
_STDERR = 2  # the file descriptor: a handler cannot use the stream, which may be in mid-write
_SHOW_CURSOR = b"\x1b[?25h\n"  # which the progress bar hides


def main() -> None:
    # Imports make many objects and little garbage. At the usual rate, and again on the way out,
    # the collector's passes over them would be a fifth of a short command's time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    for number in STOP_SIGNALS:
        # nohup ignores SIGHUP on purpose. A shell ignores SIGINT for any job in the background.
        if number == signal.SIGINT or signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _interrupt)
    os.environ.pop("MPLBACKEND", None)  # figures need none, and Jupyter's breaks the import
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if sys.stderr is not None:
        sys.stderr = Expendable(sys.stderr)
    from lyapctl.cli.app import app
    from lyapctl.cli.terminal import Notes

    logger = logging.getLogger("lyapctl")
    logger.addHandler(Notes())
    logger.setLevel(logging.INFO)
    try:
        app(prog_name="lyapctl")
    except InputError as error:
        _stop(f"error: {error}", BAD_INPUT)
    except (RunError, OSError, MemoryError) as error:
        _stop(f"error: {str(error) or 'out of memory'}", FAILED)


def _stop(message: str, code: int) -> None:
    print(message, file=sys.stderr)
    sys.exit(code)


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Leave at once. Results are written so as to survive that, and a KeyboardInterrupt can be
    lost inside HDF5 or held up by a compiling thread."""
    # A handler must not import. Until that module has loaded, there is nothing to remove.
    files = sys.modules.get("lyapctl.storage.files")
    for path in list(getattr(files, "TEMPORARY", ())):
        with suppress(OSError):
            path.unlink()
    with suppress(OSError):  # the terminal may have closed
        if os.isatty(_STDERR):
            os.write(_STDERR, _SHOW_CURSOR)
        os.write(_STDERR, b"Interrupted.\n")
    os._exit(stopped_by(number))
