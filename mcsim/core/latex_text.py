"""Text and formulas as LaTeX source.

pdfLaTeX stops at a character that it does not know, so Greek letters, symbols, indices and accents
are spelled as commands. Letters of other alphabets are left to the document's own fonts.
"""

import re
import unicodedata
from itertools import groupby

from mcsim.core.mathematics import ACCENTS, SYMBOLS, pieces
from mcsim.core.text import printable

_IN_FORMULAS = {
    **{symbol: rf"\{name}" for name, symbol in reversed(SYMBOLS.items())},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    "√": r"\surd",
    "−": "-",
    "′": "'",
    "″": "''",
    "▲": r"\bigtriangleup",
    "▽": r"\bigtriangledown",
    "†": r"^\dagger",
    "‡": r"^\ddagger",
}
_IN_TEXT = {
    **{symbol: f"${command}$" for symbol, command in _IN_FORMULAS.items()},
    **{character: rf"\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "…": r"\dots{}",
    "–": "--",
}
_INDICES = {"<sub>": ("_", "textsubscript"), "<super>": ("^", "textsuperscript")}
# After a word it is a hyphen, but a Greek letter is no word.
_MINUS = re.compile(r"(?<![^\Wα-ω]|-)-(?=[\d∞√α-ω])")
_ACCENT_NAMES = {mark: name for name, mark in ACCENTS.items()}
_CHARACTER = re.compile(f"([^\\W_])([{''.join(_ACCENT_NAMES)}])|.")  # With its accent, if any.


def escape_latex(text: str) -> str:
    return "".join(
        f"${_spelled(piece, in_formula=True)}$"
        if is_formula
        else _spelled(_MINUS.sub("−", printable(piece)), in_formula=False)
        for piece, is_formula in pieces(text)
    )


def _index_kind(character: str) -> tuple[str, str] | None:
    return _INDICES.get(unicodedata.decomposition(character).partition(" ")[0])


def _spelled(text: str, in_formula: bool) -> str:
    parts = []
    for kind, run in groupby(unicodedata.normalize("NFC", text), _index_kind):
        if kind is None:
            parts.append(_on_the_line("".join(run), in_formula))
        else:
            index = _on_the_line(unicodedata.normalize("NFKC", "".join(run)), in_formula)
            parts.append(f"{kind[0]}{{{index}}}" if in_formula else rf"\{kind[1]}{{{index}}}")
    return "".join(parts)


def _on_the_line(text: str, in_formula: bool) -> str:
    def spell(match: re.Match[str]) -> str:
        character, mark = match[1] or match[0], match[2]
        if mark:
            accented = rf"\{_ACCENT_NAMES[mark]}{{{_IN_FORMULAS.get(character, character)}}}"
            return accented if in_formula else f"${accented}$"
        if unicodedata.category(character) == "Zs":
            return " "
        if in_formula and character in _IN_FORMULAS:
            return f"{_IN_FORMULAS[character]} "  # The space ends a command's name.
        return character if in_formula else _IN_TEXT.get(character, character)

    return _CHARACTER.sub(spell, text)
