"""YAML as plain dicts, lists and text, with the line of every key.

Scalars stay text until the model knows what each is for: YAML's own guesses read `0011` as
octal, `1e-3` as text and `NO` as false.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import yaml

from lyapctl import caps
from lyapctl.errors import InputError, Key, quoted

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = {"", "~", "null", "Null", "NULL"}
_WIDTH = 100  # past which a stored config's lines are wrapped
_FREE_TEXT = ("name", "description", "csv", "json")
_KEY_AND_VALUE = "write `key: value`, with a colon and then a space."
_HINTS = (
    (r"^ *\t|:\t|-\t", "there is a tab here; YAML indents with spaces."),
    (r"[:\[,-]\s*\|[^|]*[>⟩〉]", 'a value that starts with a ket needs quotes, as in "|00>".'),
    (
        r"[\[{][^\"'#]*\w[\[{]",
        'within a YAML list or mapping, an expression with [ or { needs quotes, as in ["Z[0]"].',
    ),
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
        if key and any(_is_on_same_branch(key, each) for each in self.overridden):
            return InputError(f"{self.name} (as overridden): {error}")
        for length in range(len(key), -1, -1):  # the key itself, or else its nearest parent
            if key[:length] in self.lines:
                return InputError(f"{self.name}:{self.lines[key[:length]]}: {error}")
        return InputError(f"{self.name}: {error}")


def _is_on_same_branch(first: Key, second: Key) -> bool:
    """Whether one key is the other, or lies under it."""
    return all(a == b for a, b in zip(first, second, strict=False))


def parse_yaml(text: str, name: str) -> tuple[Any, Origin]:
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    if fence := re.search("^(```|~~~)", text, re.MULTILINE):
        line = text.count("\n", 0, fence.start()) + 1
        raise InputError(f"{name}:{line}: this is a Markdown fence. Remove the {fence[1]} lines.")
    reader = _Reader(yaml.parse(text, Loader=_LOADER), name, text)
    try:
        return reader.document(), Origin(name, reader.lines, remarks=tuple(reader.remarks))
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


class _Anchored(NamedTuple):
    """What `&name` marks, and what each `*name` then costs."""

    value: Any
    size: int
    height: int


class _Line(NamedTuple):
    """One line of a value that runs over several."""

    whole: str
    piece: str  # the part of it that belongs to the value


class _Item(NamedTuple):
    """An unquoted item of a list in brackets."""

    text: str
    start: int


class _Reader:
    """Builds values from parser events, so that limits apply before anything is expanded."""

    def __init__(self, events: Iterator[Any], name: str, text: str) -> None:
        self.events = events
        self.name = name
        self.source = text.split("\n")
        self.remarks: list[str] = []
        self.lines: dict[Key, int] = {(): 1}
        self.anchors: dict[str, _Anchored] = {}
        self.count = 0  # of values, with aliases expanded
        self.deepest = 0

    def document(self) -> Any:
        found = None
        for event in self.events:
            if not isinstance(event, yaml.NodeEvent):
                continue
            value = self._value(event, ())
            if value is None:
                continue
            if found is not None:
                raise self._error(event, "a config is one YAML document; a second starts here.")
            found = value
        return found

    def _value(self, event: Any, key: Key) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._error(event, f"*{event.anchor} refers to no earlier &{event.anchor}.")
            anchored = self.anchors[event.anchor]
            self._spend(event, anchored.size, len(key) + anchored.height)
            return anchored.value
        if event.tag and not re.search(r"^!$|:(str|int|float|bool|map|seq)$", event.tag):
            raise self._error(event, f"the YAML tag {quoted(event.tag)} is not supported.")
        count_before = self.count
        deepest_before = self.deepest
        self.deepest = 0
        self._spend(event, 1, len(key))
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else self._text(event, key)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(event, key)
        else:
            value = self._mapping(key)
        if event.anchor:
            self.anchors[event.anchor] = _Anchored(
                value, size=self.count - count_before, height=self.deepest - len(key)
            )
        self.deepest = max(self.deepest, deepest_before)
        return value

    def _text(self, event: Any, key: Key) -> str:
        """YAML folds line breaks into spaces. Those that would then mean a product are kept."""
        is_free_text = bool(key) and key[-1] in _FREE_TEXT
        if event.start_mark.line == event.end_mark.line or event.style == "|" or is_free_text:
            return str(event.value)
        lines = self._lines_of(event)
        if not lines or " ".join(line.piece for line in lines) != event.value.strip():
            return str(event.value)
        is_unquoted_item = bool(key) and str(key[-1]).isdigit() and not event.style
        text = lines[0].piece
        for above, line in pairwise(lines):
            wrapped = len(above.whole) > _WIDTH  # as a stored config's long lines are
            if is_unquoted_item and not wrapped and line.piece.startswith("- "):
                self._check_dash(event, text, line.whole)
            multiplies = re.search(r"[\w)\]>⟩†]$", text) and re.match(r"[\w(\[|.√]", line.piece)
            text += ("\n" if multiplies and not wrapped else " ") + line.piece
        return text if "\n" in text else str(event.value)

    def _lines_of(self, event: Any) -> list[_Line]:
        """Those that hold some of a value's text."""
        first = event.start_mark
        last = event.end_mark
        whole = self.source[first.line : last.line + 1]
        opening = "" if event.style == ">" else whole[0][first.column :]
        pieces = [opening, *whole[1:-1], whole[-1][: last.column]]
        lines = (
            _Line(line, piece.strip(" '\"")) for line, piece in zip(whole, pieces, strict=False)
        )
        return [line for line in lines if line.piece]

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
                scalars.append(_Item(event.value, _offset(event)))
        if pair := _decimal_comma(scalars):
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
            name = event.value
            place = (*key, name)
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


def _decimal_comma(items: list[_Item]) -> str | None:
    """Two items such as 0,5 that touch, in a list whose other commas have spaces.

    A number has one decimal comma at most, so three items that touch show a list typed without
    spaces; unless they are thousands, as in 1,000,000.
    """
    runs = [[item.text] for item in items[:1]]
    for left, right in pairwise(items):
        if right.start == left.start + len(left.text) + 1:
            runs[-1].append(right.text)
        else:
            runs.append([right.text])
    has_thousands = any(re.fullmatch("0[0-9]{2}", text) for run in runs for text in run[1:])
    if len(runs) <= 1 or (max(map(len, runs)) > 2 and not has_thousands):
        return None
    for run in runs:
        for pair in map(",".join, pairwise(run)):
            if re.match(r"[-+]?[0-9]+,[0-9]+(?![0-9.])", pair):
                return pair
    return None


def _offset(event: Any) -> int:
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
