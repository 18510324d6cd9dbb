"""The errors that users see, and helpers for their wording."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Key = tuple[str | int, ...]
Choice = TypeVar("Choice")
_LEAST_LIKENESS = 0.7  # admits one wrong letter in a word of four, but not in one of three


class InputError(ValueError):
    """A config, file or option that cannot be used. Nothing has been written."""

    def __init__(self, message: str, key: Key = ()) -> None:
        super().__init__(message)
        self.message = message
        self.key = key

    def __str__(self) -> str:
        return f"{dotted(self.key)} {self.message}" if self.key else self.message


class RunError(RuntimeError):
    """Work that began on good input and could not be finished."""


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Attribute any InputError raised inside to this config key."""
    try:
        yield
    except InputError as error:
        raise InputError(error.message, (*key, *error.key)) from None


def dotted(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def suggestion(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """A sentence that names the nearest known word; failing that `otherwise`, or all of them."""
    by_case = {each.casefold(): each for each in known}
    nearest = difflib.get_close_matches(word.casefold()[:100], by_case, n=1, cutoff=_LEAST_LIKENESS)
    if nearest:
        return f"Did you mean {by_case[nearest[0]]!r}?"
    return otherwise or f"Choose from: {', '.join(by_case.values())}."


def choose(option: str, word: str, choices: dict[str, Choice]) -> Choice:
    if word.lower() not in choices:
        raise InputError(f"{option} cannot be {quoted(word)}. {suggestion(word, choices)}")
    return choices[word.lower()]
