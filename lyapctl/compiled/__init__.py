"""Turns plain Python kernels into cached machine code. Knows nothing of the physics."""
