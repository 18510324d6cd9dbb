"""The one test of whether a value has reached its goal, for NumPy and for kernels alike."""

from typing import Any

from lyapctl.compiled.lanes import Mask, kernel

# A measure is computed to about this share of its target, so no smaller gap can be asked for.
_ROUNDING = 1e-14


@kernel
def within_gap(value: Any, target: Any, max_gap: Any) -> Mask:
    """Whether target − value ≤ max_gap, rounding aside. Rounding may also overshoot the target."""
    return target - value <= max_gap + _ROUNDING * target
