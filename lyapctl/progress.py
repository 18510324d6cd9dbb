"""How long work tells its caller how far it has got."""

from collections.abc import Callable

Progress = Callable[[str, float, float], None]  # activity, amount done, amount in all
TICK = 0.1  # seconds between reports


def no_progress(activity: str, done: float, total: float) -> None:
    pass
