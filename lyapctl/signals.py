"""The signals that ask a process to stop: Ctrl-C, a scheduler's, and a closed terminal's."""

import signal

STOP_SIGNALS = tuple(
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP")
    if hasattr(signal, name)  # Windows has no SIGHUP
)
