"""The exit codes."""

FAILED, BAD_INPUT, NOT_MET, INTERRUPTED = 1, 2, 3, 130
