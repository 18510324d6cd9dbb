"""The exit codes."""

FAILED = 1
BAD_INPUT = 2
NOT_MET = 3
INTERRUPTED = 130
