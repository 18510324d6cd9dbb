"""Spellings with two readings. One that can hardly be meant as it parses is refused, and one
that well could be gets a remark."""

import re

from lyapctl.errors import InputError, quoted
from lyapctl.expressions.nodes import Node


def _refusal(written: str, literal: str, other: str) -> InputError:
    return InputError(f"is ambiguous in {quoted(written)}: write {literal}, or {other}.")


def exponent_or_parameter(number: str, name: str) -> InputError:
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


def check_factors(left: Node, symbol: str, right: Node, taken: frozenset[str]) -> str | None:
    """For two neighbours in a product. Returns a remark, if there is one."""
    left = left.unsigned
    if left.bracketed or not right.numeric or symbol in ("@", "⊗"):
        return None
    written = f"{left.text}{symbol or ' '}{right.as_written}"
    if left.kind == "number" and not symbol and right.bracketed and right.kind == "number":
        if right.text.isdigit() and "." in left.text:
            raise _refusal(
                written,
                f"{left.text} alone, since uncertainties are not read",
                f"{left.text}*{right.text}",
            )
        return f"{quoted(written)} was read as a product, not as an uncertainty."
    if left.kind == "call" and left.text.startswith("√"):
        (radicand,) = left.parts
        if not symbol and not radicand.bracketed:
            return f"In {quoted(written)}, the root was taken of {radicand.text} alone."
    if left.kind == "power":
        return _check_exponent(left, symbol, right, written, taken)
    return None


def _check_exponent(
    power: Node, symbol: str, right: Node, written: str, taken: frozenset[str]
) -> str | None:
    """Whether the factor after a power was meant as part of its exponent, as in e^iπ or x^1/2."""
    base, exponent = power.parts
    if exponent.bracketed:
        return None
    unsigned = exponent.text.lstrip("+- ")
    is_exponential = base.text == "e" and "e" not in taken
    is_divided = symbol == "/" and right.kind == "number" and base.numeric
    is_imaginary = unsigned in {"i", "j", "1i", "1j", "I"} - taken
    is_root = is_divided and unsigned == "1" and base.text != "10"
    if is_imaginary or is_root or (is_exponential and not symbol):
        rest = f"{symbol or '*'}{right.as_written}"
        head = f"{base.as_written}^({exponent.text}"
        raise _refusal(written, f"{head}{rest} ...) for the whole exponent", f"{head}){rest}")
    is_half_integer = is_divided and unsigned in ("1", "3", "5") and right.text == "2"
    if is_exponential or is_half_integer:
        return f"In {quoted(written)}, the exponent was read as {exponent.text} alone."
    return None


def check_subscript(site: Node, rest: str) -> None:
    """`rest` is the text straight after a transition's site, as in |1><1|_k+1."""
    if site.kind == "name":
        tail = re.match(r"[-+][0-9]{1,20}(?![\w.*(|])", rest)
    else:
        tail = re.match(r"[b-mo-z]\b", rest)  # as in _2k; a and n are operators
    if tail and not site.bracketed:
        written = f"_{site.text}{tail[0]}"
        raise _refusal(
            written, f"_({written[1:]}) for the site", f"_{site.text} {tail[0]} with a space"
        )


def check_line_break(before: list[Node], after: list[Node]) -> str:
    """For a break between factors, with no sign. A table of terms would be multiplied out."""
    left = " ".join(factor.as_written for factor in before)
    right = " ".join(factor.as_written for factor in after)
    has_coefficient = all(each.numeric for each in before) or all(each.numeric for each in after)
    joins_two_sums = all(
        each.bracketed and each.kind == "sum" and not each.numeric
        for each in (before[-1], after[0])
    )
    if not (has_coefficient or joins_two_sums):
        raise InputError(
            f"has a line break between {quoted(left)} and {quoted(right)}, which would multiply "
            "them. Put + between terms, * between factors, or a comma or dash between controls."
        )
    return f"The line break between {quoted(left)} and {quoted(right)} was read as a product."


def _is_plain(node: Node) -> bool:
    return bool(re.fullmatch(r"-? ?[0-9._]+([eE][-+]?[0-9]+)?", node.text)) and not node.bracketed
