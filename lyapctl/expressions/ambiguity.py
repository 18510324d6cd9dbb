"""Spellings with two readings. One that can hardly be meant as it parses is refused, and one
that well could be gets a remark."""

import re

from lyapctl.errors import InputError, quoted
from lyapctl.expressions.nodes import Node


def _refusal(written: str, literal: str, other: str) -> InputError:
    return InputError(f"is ambiguous in {quoted(written)}: write {literal}, or {other}.")


def swallowing(number: str, name: str) -> InputError:
    digits = re.split("[eE]", number)[0]
    return _refusal(
        number,
        f"{digits}*{name} for the parameter {name}",
        f"{float(number.rstrip('ij'))!r} for the number",
    )


def check_terms(left: Node, between: str, right: Node) -> None:
    """`between` is the text from one term to the digits of the next."""
    if "+-" in between and _is_plain(left) and _is_plain(right):
        raise _refusal(
            f"{left.text}+{right.text}",
            f"{left.text} alone, since uncertainties are not read",
            f"{left.text} - {right.text[1:].strip()} for the difference",
        )


def check_factors(left: Node, symbol: str, right: Node, taken: frozenset[str]) -> str:
    """For two neighbours in a product. Returns a remark, if there is one."""
    while left.kind == "sum" and len(left.parts) == 1 and not left.bracketed:
        left = left.parts[0]
    if left.bracketed or not right.numeric or symbol in ("@", "⊗"):
        return ""
    written = f"{left.text}{symbol or ' '}{_as_written(right)}"
    if left.kind == "number" and not symbol and right.bracketed and right.kind == "number":
        if right.text.isdigit() and "." in left.text:
            raise _refusal(
                written,
                f"{left.text} alone, since uncertainties are not read",
                f"{left.text}*{right.text}",
            )
        return f"{quoted(written)} was read as a product, not as an uncertainty."
    if left.kind == "call" and left.text[0] == "√" and not (symbol or left.parts[0].bracketed):
        return f"In {quoted(written)}, the root was taken of {left.parts[0].text} alone."
    if left.kind == "power" and not left.parts[1].bracketed:
        return _check_exponent(left, symbol, right, written, taken)
    return ""


def _check_exponent(
    power: Node, symbol: str, right: Node, written: str, taken: frozenset[str]
) -> str:
    base, exponent = power.parts
    bare = exponent.text.lstrip("+- ")
    natural = base.text == "e" and "e" not in taken
    fraction = symbol == "/" and right.kind == "number" and base.numeric
    imaginary = bare in {"i", "j", "1i", "1j", "I"} - taken
    root = fraction and bare == "1" and base.text != "10"
    if imaginary or (natural and not symbol) or root:
        rest = f"{symbol or '*'}{_as_written(right)}"
        head = f"{_as_written(base)}^({exponent.text}"
        raise _refusal(written, f"{head}{rest} ...) for the whole exponent", f"{head}){rest}")
    if natural or (fraction and bare in ("1", "3", "5") and right.text == "2"):
        return f"In {quoted(written)}, the exponent was read as {exponent.text} alone."
    return ""


def check_subscript(site: Node, rest: str) -> None:
    """`rest` is the text straight after a transition's site, as in |1><1|_k+1."""
    tail = re.match(r"[-+][0-9]+(?![\w.*(|])" if site.kind == "name" else "[b-mo-z]\\b", rest)
    if tail and not site.bracketed:
        written = f"_{site.text}{tail[0]}"
        raise _refusal(
            written, f"_({written[1:]}) for the site", f"_{site.text} {tail[0]} with a space"
        )


def check_line_break(before: list[Node], after: list[Node]) -> str:
    """For a break between factors, with no sign. A table of terms would be multiplied out."""
    left, right = (" ".join(map(_as_written, side)) for side in (before, after))
    operators = not (all(each.numeric for each in before) or all(each.numeric for each in after))
    factored = all(
        each.bracketed and each.kind == "sum" and not each.numeric
        for each in (before[-1], after[0])
    )
    if operators and not factored:
        raise InputError(
            f"has a line break between {quoted(left)} and {quoted(right)}, which would multiply "
            "them. Put + between terms, * between factors, or a comma or dash between controls."
        )
    return f"The line break between {quoted(left)} and {quoted(right)} was read as a product."


def _is_plain(node: Node) -> bool:
    return bool(re.fullmatch(r"-? ?[0-9._]+([eE][-+]?[0-9]+)?", node.text)) and not node.bracketed


def _as_written(node: Node) -> str:
    return f"({node.text})" if node.bracketed else node.text
