"""The exit codes."""

FAILED = 1
BAD_INPUT = 2
NOT_MET = 3


def stopped_by(signal_number: int) -> int:
    """As a shell reports it: 130 for Ctrl-C, 143 for SIGTERM and 129 for SIGHUP."""
    return 128 + signal_number
