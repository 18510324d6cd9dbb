"""Text and numbers as LaTeX that compiles with no package."""

import re
import unicodedata

_SPELLINGS = {
    **{symbol: f"\\{symbol}" for symbol in "&%$#_{}"},
    **{symbol: f"{{{symbol}}}" for symbol in "[]*"},  # or a \\ before them would take them
    **{symbol: f"${symbol}$" for symbol in "<>|"},
    **{subscript: f"$_{digit}$" for digit, subscript in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "\\": r"\textbackslash{}",
    "~": r"\~{}",
    "^": r"\^{}",
    '"': "''",
    "’": "'",
    "–": "--",
    "−": "$-$",
    "·": r"$\cdot$",
    "×": r"$\times$",
    "√": r"$\surd$",
    "≈": r"$\approx$",
    "⟩": r"$\rangle$",
    "⊗": r"$\otimes$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "λ": r"$\lambda$",  # Unicode names it "lamda"
}
_GREEK_WITH_COMMANDS = "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ"
_NOT_IN_THE_DEFAULT_FONT = "ÐÞðþ"


def text(words: str) -> str:
    return "".join(map(_character, " ".join(words.split())))


def number(printed: str) -> str:
    """A number as Python prints it, such as 1.5e-07, 12.5% or 10,000."""
    with_power = re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", printed)
    return "$" + with_power.replace("%", r"\%").replace(",", "{,}") + "$"


def _character(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if character.isascii():
        return character
    is_accented = character.isalpha() and "À" <= character <= "ÿ"
    if is_accented and character not in _NOT_IN_THE_DEFAULT_FONT:
        return character
    if character in _GREEK_WITH_COMMANDS:
        letter = unicodedata.name(character).split()[-1]
        command = letter.title() if character.isupper() else letter.lower()
        return f"$\\{command}$"
    return f"{{[}}U+{ord(character):04X}{{]}}"
