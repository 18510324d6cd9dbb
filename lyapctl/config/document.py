"""YAML as plain dicts, lists and text, with the line of every key.

Scalars stay text until the model knows what each is for: YAML's own guesses read `0011` as
octal, `1e-3` as text and `NO` as false.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import yaml

from lyapctl import caps
from lyapctl.errors import InputError, Key, quoted

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = {"", "~", "null", "Null", "NULL"}
_WIDTH = 100
_FREE_TEXT = (("name",), ("description",), ("csv",))
_KEY_AND_VALUE = "write `key: value`, with a colon and then a space."
_HINTS = (
    (r"^ *\t|:\t|-\t", "there is a tab here; YAML indents with spaces."),
    (r"[:\[,-]\s*\|[^|]*[>⟩〉]", 'a value that starts with a ket needs quotes, as in "|00>".'),
    (r"^\s*[\w.]+(:[^\s/]|\s*=)", _KEY_AND_VALUE),
    (r":\s*\"[^\"]*\"\s*[^\s#,\]}]", "put one pair of quotes around the whole expression."),
    (r"^\s*[\w.]+:\s+[^\s\"'\[{#][^#]*:(\s|$)", "a value with a colon in it needs quotes."),
    (r":\s+-\s", "a value that starts with - and a space needs quotes, or no space."),
)


@dataclass(frozen=True)
class Origin:
    """Where a config came from, for messages."""

    name: str = "config"
    lines: dict[Key, int] = field(default_factory=dict)
    overridden: tuple[Key, ...] = ()
    remarks: tuple[str, ...] = ()  # on layout that might have been meant otherwise

    @contextmanager
    def locating(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._locate(error) from None

    def _locate(self, error: InputError) -> InputError:
        key = tuple(map(str, error.key))
        if any(key[: len(each)] == each[: len(key)] for each in self.overridden if key):
            return InputError(f"{self.name} (as overridden): {error}")
        known = (self.lines[key[:n]] for n in range(len(key), -1, -1) if key[:n] in self.lines)
        line = next(known, None)
        return InputError(f"{self.name}:{line}: {error}" if line else f"{self.name}: {error}")


def parse_yaml(text: str, name: str) -> tuple[Any, Origin]:
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    if fence := re.search("^(```|~~~)", text, re.MULTILINE):
        line = text.count("\n", 0, fence.start()) + 1
        raise InputError(f"{name}:{line}: this is a Markdown fence. Remove the {fence[1]} lines.")
    reader = _Reader(yaml.parse(text, Loader=_LOADER), name, text)
    try:
        return reader.document(), Origin(name, reader.lines, (), tuple(reader.remarks))
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{name}:{_explain(error, text)}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{name}: this is not YAML text; it holds control characters.") from None


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    lines = text.split("\n")
    numbers = [mark.line for mark in (error.context_mark, error.problem_mark) if mark]
    for number in reversed(numbers):
        line = lines[min(number, len(lines) - 1)][:1000]
        for pattern, hint in _HINTS:
            if re.search(pattern, line):
                return f"{number + 1}: {quoted(line.strip())}: {hint}"
    started = f" ({error.context} from line {numbers[0] + 1})" if len(set(numbers)) > 1 else ""
    return f"{numbers[-1] + 1}: this is not valid YAML: {error.problem}{started}."


class _Reader:
    """Builds values from parser events, so that limits apply before anything is expanded."""

    def __init__(self, events: Iterator[Any], name: str, text: str) -> None:
        self.events, self.name, self.source = events, name, text.split("\n")
        self.remarks: list[str] = []
        self.lines: dict[Key, int] = {(): 1}
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # value, its size, its height
        self.count = self.deepest = 0

    def document(self) -> Any:
        found = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, ())) is not None:
                if found is not None:
                    raise self._error(event, "a config is one YAML document; a second starts here.")
                found = value
        return found

    def _value(self, event: Any, key: Key) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._error(event, f"*{event.anchor} refers to no earlier &{event.anchor}.")
            value, size, height = self.anchors[event.anchor]
            self._spend(event, size, len(key) + height)
            return value
        if event.tag and not re.search(r"^!$|:(str|int|float|bool|map|seq)$", event.tag):
            raise self._error(event, f"the YAML tag {quoted(event.tag)} is not supported.")
        before, outer_deepest, self.deepest = self.count, self.deepest, 0
        self._spend(event, 1, len(key))
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else self._text(event, key)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(event, key)
        else:
            value = self._mapping(key)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before, self.deepest - len(key)
        self.deepest = max(self.deepest, outer_deepest)
        return value

    def _text(self, event: Any, key: Key) -> str:
        """YAML folds line breaks into spaces. Those that would then mean a product are kept."""
        first, last = event.start_mark, event.end_mark
        if first.line == last.line or event.style == "|" or key[-1:] in _FREE_TEXT:
            return str(event.value)
        lines = self.source[first.line : last.line + 1]
        pieces = [lines[0][first.column :], *lines[1:-1], lines[-1][: last.column]]
        pieces[0] = "" if event.style == ">" else pieces[0]
        found = [
            (line, piece.strip(" '\""))
            for line, piece in zip(lines, pieces, strict=False)
            if piece.strip(" '\"")
        ]
        if " ".join(piece for _, piece in found) != event.value.strip():
            return str(event.value)
        text = found[0][1] if found else ""
        for (above, _), (line, piece) in pairwise(found):
            wrapped = len(above) > _WIDTH  # as a stored config's long lines are
            if (
                not (wrapped or event.style)
                and piece.startswith("- ")
                and key[-1:]
                and str(key[-1]).isdigit()
            ):
                self._check_dash(event, text, line)
            joins = re.search(r"[\w)\]>⟩†]$", text) and re.match(r"[\w(\[|.√]", piece)
            text += ("\n" if joins and not wrapped else " ") + piece
        return text if "\n" in text else str(event.value)

    def _check_dash(self, event: Any, text: str, line: str) -> None:
        """A list's dash that is indented too far becomes a minus sign in the item above."""
        both = f"{quoted(line.strip())} continues {quoted(text)} with a minus sign"
        if line.index("-") < event.start_mark.column:
            raise self._error(
                event,
                f"{both}, by its indentation. For a new item, line its dash up with the one above; "
                "for a difference, put both on one line.",
            )
        self.remarks.append(f"{both}. If it is a new item, line its dash up with the one above.")

    def _list(self, start: Any, key: Key) -> list[Any]:
        items: list[Any] = []
        scalars = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            place = (*key, str(len(items)))
            if _line(event) != _line(start):
                self.lines[place] = _line(event)
            items.append(self._value(event, place))
            if isinstance(event, yaml.ScalarEvent) and start.flow_style and not event.style:
                scalars.append((_index(event), event.value))
        if pair := _split_decimal(scalars):
            raise self._error(
                start,
                f"{quoted(pair)} looks like a decimal comma. Write it as a point, or put a space "
                "after every comma in the list.",
            )
        return items

    def _mapping(self, key: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be plain text.")
            name, place = event.value, (*key, event.value)
            if name in own:
                first = self.lines[place]
                raise self._error(
                    event, f"{quoted(name)} is given twice: on line {first} and here."
                )
            self.lines[place] = _line(event)
            value = self._value(next(self.events), place)
            if value is None and re.search("[:=]", name):
                raise self._error(event, f"{quoted(name)}: {_KEY_AND_VALUE}")
            if name != "<<":
                own[name] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise self._error(event, "<< can merge only mappings.")
                merged |= {name: item for name, item in source.items() if name not in merged}
        return merged | own

    def _spend(self, event: Any, values: int, depth: int) -> None:
        self.count += values
        self.deepest = max(self.deepest, depth)
        if self.count > caps.YAML_VALUES:
            raise self._error(
                event,
                f"with aliases expanded, this passes the limit of {caps.YAML_VALUES:,} values.",
            )
        if depth > caps.YAML_DEPTH:
            raise self._error(event, f"this passes the limit of {caps.YAML_DEPTH} nested levels.")

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.name}:{_line(event)}: {message}")


def _split_decimal(items: list[tuple[int, str]]) -> str | None:
    """Two items such as 0,5 that touch, in a list whose other commas have spaces."""
    pairs = [(second - first - len(a), a, b) for (first, a), (second, b) in pairwise(items)]
    if all(distance == 1 for distance, _, _ in pairs):
        return None
    touching = (f"{a},{b}" for distance, a, b in pairs if distance == 1)
    return next(
        (text for text in touching if re.search(r"^[-+]?[0-9]+,[0-9]+(?![0-9.])", text)), None
    )


def _index(event: Any) -> int:
    return int(event.start_mark.index)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def dump_yaml(tree: Any, *, inline: bool = False) -> str:
    text: str = yaml.dump(
        plain(tree),
        Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper),
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=True if inline else None,
        width=2**30 if inline else _WIDTH,
    )
    return text


def plain(value: Any) -> Any:
    """A copy made only of what YAML can hold. Complex numbers become text, at full precision."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return f"{value.real!r}{value.imag:+}j" if value.imag else value.real
    return value
