"""Spellings with two readings. One that can hardly be meant as it parses is refused, and one
that well could be gets a remark."""

import re

from lyapctl.errors import InputError, quoted
from lyapctl.expressions import hints
from lyapctl.expressions.nodes import SITE_OPERATORS, Node


def _refusal(written: str, literal: str, other: str) -> InputError:
    return InputError(f"is ambiguous in {quoted(written)}: write {literal}, or {other}.")


def exponent_or_parameter(number: str, name: str) -> InputError:
    digits = re.split("[eE]", number)[0]
    return _refusal(
        number,
        f"{digits}*{name} for the parameter {name}",
        f"{float(number.rstrip('ij'))!r} for the number",
    )


def function_of_time(name: str) -> InputError:
    return _refusal(f"{name}(t)", f"{name} alone, even for a field", f"{name}*t for the product")


def not_a_list(name: str) -> InputError:
    operator = f" For the operator, write {name}_0 or {name}_k." if name in SITE_OPERATORS else ""
    return InputError(
        f"gives {name} a subscript, but {name} is not a list. For a value at each site, write "
        f"parameters: {{{name}: [0.3, -0.5]}}; for a product, write *.{operator}"
    )


def check_terms(left: Node, between: str, right: Node) -> None:
    """`between` is the text from one term to the digits of the next."""
    if right.kind == "product" and right.symbols[1] == "%" and not right.bracketed:
        dividend, divisor, *_ = right.parts
        if dividend.kind == "number":
            total = f"{left.as_written} {between[0]} {dividend.text}"
            raise InputError(
                f"takes the remainder of {dividend.text} alone, in {quoted(right.text)}. To go "
                f"round a ring, write ({total}) % {divisor.as_written}."
            )
    if "+-" in between and _is_plain(left) and _is_plain(right):
        raise _refusal(
            f"{left.text}+{right.text}",
            f"{left.text} alone, since uncertainties are not read",
            f"{left.text} - {right.text[1:].strip()} for the difference",
        )


def check_factors(
    left: Node, symbol: str, right: Node, parameters: frozenset[str], indices: frozenset[str]
) -> str | None:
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
        base, _ = left.parts
        # (-1)^i*J is plain in a loop over i, but e^i*phi is not.
        taken = parameters if base.text == "e" else parameters | indices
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


def check_subscript(site: Node, rest: str, indices: frozenset[str]) -> str | None:
    """Whether `rest`, the text straight after a subscript, was meant as more of it, as in Z_k+1."""
    if site.bracketed:
        return None
    index = "|".join(["(?!)", *map(re.escape, indices)])  # with no index, this matches nothing
    if site.kind == "name":
        surely = re.match(r"[-+](?:1(?![0-9._eEij])|[0-9]{1,20}(?![\w.*(|]))|%\w+", rest)
        perhaps = re.match(rf"[-+](?:[0-9]{{1,20}}(?![0-9.])|(?:{index})\b)", rest)
    else:
        surely = re.match(r"[b-mo-z]\b", rest)  # as in _2k; a and n are operators
        perhaps = re.match(rf"[-+*]?(?:{index})\b(?![(\[])", rest)
    if surely:
        written = f"_{site.text}{surely.group()}"
        raise _refusal(
            written, f"_({written[1:]}) for the site", f"_{site.text} {surely.group()} with a space"
        )
    if perhaps:
        written = f"{site.text}{perhaps.group()}"
        return (
            f"In {quoted('_' + written)}, the subscript was read as {site.text} alone. For the "
            f"whole, write _({written})."
        )
    return None


def check_transition(transition: Node) -> None:
    """|02><11|_01 has a digit for each of two sites, and is no transition from level 11."""
    labels = [part.text for part in transition.parts]
    *levels, site = labels
    if not all(level.isdigit() and len(level) > 1 for level in levels):
        return
    digit_for_each_site = site.isdigit() and len(set(map(len, labels))) == 1
    if digit_for_each_site or any(level.startswith("0") for level in levels):
        raise InputError(f"has {quoted(transition.text)}, but {hints.TRANSITION}.")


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
