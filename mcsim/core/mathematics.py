"""Mathematics in labels.

Only a label may hold it, between dollar signs. From there on it is set off by a private character,
so that a dollar sign in any other text stays a dollar sign.
"""

import re
from collections.abc import Iterator
from functools import cache

from mcsim.core.exceptions import InputError
from mcsim.core.text import GREEK

MAX_LENGTH = 1000
_EDGE, _SPACE = "\ue000", "\ue001"  # The second keeps a formula whole when text is wrapped.
_BETWEEN_DOLLARS = re.compile(r"(?<!\\)\$(.+?)(?<!\\)\$", re.DOTALL)
#: Characters by their names in TeX.
SYMBOLS = GREEK | {name.capitalize(): letter.upper() for name, letter in GREEK.items()}
SYMBOLS |= dict(
    re.findall(
        r"(\w+) (\S)",
        """varepsilon ε  varsigma ς  vartheta ϑ  ell ℓ  infty ∞  partial ∂  nabla ∇  sum ∑  prod ∏
        int ∫  sqrt √  times ×  cdot ·  pm ±  mp ∓  otimes ⊗  le ≤  leq ≤  ge ≥  geq ≥  neq ≠  ne ≠
        ll ≪  gg ≫  approx ≈  sim ∼  simeq ≃  equiv ≡  propto ∝  perp ⊥  in ∈  notin ∉  subset ⊂
        cap ∩  cup ∪  to →  rightarrow →  leftarrow ←  leftrightarrow ↔  Rightarrow ⇒  mapsto ↦
        lfloor ⌊  rfloor ⌋  lceil ⌈  rceil ⌉""",
    )
)
ACCENTS = {"hat": "\u0302", "tilde": "\u0303", "bar": "\u0304"}
_SCRIPTS = {
    "_": str.maketrans("0123456789+-", "₀₁₂₃₄₅₆₇₈₉₊₋"),
    "^": str.maketrans("0123456789+-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"),
}


def formula(tex: str) -> str:
    return _EDGE + tex.replace(" ", _SPACE) + _EDGE


@cache
def _is_formula(tex: str) -> bool:
    """Matplotlib's subset of TeX has no command that reads a file or defines another."""
    from matplotlib.mathtext import MathTextParser

    if re.search(r"(?<!\\)[#&%$]|\^\^|[\x00-\x1f]", tex):
        return False
    if re.search(r"\\(text|operatorname)\s*\{[^}]*\\", tex):  # Its content is not parsed.
        return False
    try:
        MathTextParser("path").parse(f"${tex}$")
    except (ValueError, RecursionError):
        return False
    return True


def read_label(label: str) -> str:
    """Set off what stands between dollar signs. `\\$` is a dollar sign."""

    def checked(match: re.Match[str]) -> str:
        if len(match[1]) > MAX_LENGTH:
            raise InputError(f"a formula is over the limit of {MAX_LENGTH:,} characters")
        if not _is_formula(match[1]):
            raise InputError(f"cannot set {match[0]} as mathematics; for a dollar sign write \\$")
        return formula(match[1])

    marked = _BETWEEN_DOLLARS.sub(checked, label).split(_EDGE)
    return _EDGE.join(t if i % 2 else t.replace("\\$", "$") for i, t in enumerate(marked))


def pieces(text: str) -> Iterator[tuple[str, bool]]:
    """Yield the parts of a text, and whether each is a formula."""
    for i, piece in enumerate(text.split(_EDGE)):
        tex = piece.replace(_SPACE, " ")
        yield tex, i % 2 == 1 and _is_formula(tex)


def has_formula(text: str) -> bool:
    return _EDGE in text


def as_unicode(text: str) -> str:
    """For terminals and pages, which cannot set formulas."""
    return "".join(_spelled(piece) if is_formula else piece for piece, is_formula in pieces(text))


def _spelled(tex: str) -> str:
    tex = re.sub(r"\\(math\w+|text|operatorname|left|right)\b|\\[,;!]", "", tex)
    tex = re.sub(r"\\([A-Za-z]+)", lambda match: SYMBOLS.get(match[1], match[0]), tex)
    tex = re.sub(r"\\(hat|tilde|bar) ?\{?(\w)\}?", lambda match: match[2] + ACCENTS[match[1]], tex)
    tex = re.sub(r"\\frac\{([^{}]*)\}\{([^{}]*)\}", r"(\1)/(\2)", tex)
    script = r"([_^])(\d|\{[-+\d]+\})"
    tex = re.sub(script, lambda match: match[2].translate(_SCRIPTS[match[1]]), tex)
    tex = re.sub(r"([_^√])\{([^{}]{2,})\}", r"\1(\2)", tex)
    return re.sub(r"[{}\\]", "", re.sub(r"\((\w+)\)(?=/)|(?<=/)\((\w+)\)", r"\1\2", tex))
