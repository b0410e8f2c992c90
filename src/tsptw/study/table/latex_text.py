"""Users' text, written so that LaTeX sets it as it is without any package."""

import re
import unicodedata

from tsptw.support import printable

_ESCAPED = "&%$#_{}"
# Without braces these would start an option of `\\`, or join their neighbours.
_BRACED = "[]*`'"

_TEXT_COMMANDS = {
    "ß": r"\ss{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "œ": r"\oe{}",
    "Œ": r"\OE{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    '"': r"\texttt{\char34}",
    "\n": " ",
}

_MATHS_COMMANDS = {
    "×": r"\times",
    "±": r"\pm",
    "≤": r"\leq",
    "≥": r"\geq",
    "≈": r"\approx",
    "·": r"\cdot",
    "∞": r"\infty",
    "→": r"\rightarrow",
    "†": r"\dagger",
    "\N{MICRO SIGN}": r"\mu",
    "λ": r"\lambda",  # Unicode spells it "lamda"
    "Λ": r"\Lambda",
}
# The commands for these letters are their names in Unicode.
_GREEK = "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΥΦΨΩ"

_ACCENT_COMMANDS = {
    "\N{COMBINING GRAVE ACCENT}": r"\`",
    "\N{COMBINING ACUTE ACCENT}": r"\'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": r"\^",
    "\N{COMBINING TILDE}": r"\~",
    "\N{COMBINING MACRON}": r"\=",
    "\N{COMBINING BREVE}": r"\u",
    "\N{COMBINING DOT ABOVE}": r"\.",
    "\N{COMBINING DIAERESIS}": r"\"",
    "\N{COMBINING RING ABOVE}": r"\r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": r"\H",
    "\N{COMBINING CARON}": r"\v",
    "\N{COMBINING CEDILLA}": r"\c",
}

# A line may break after ten letters of a word, if at least two more follow.
_LONG_PIECE_OR_CHARACTER = re.compile(r"[^\s-]{10}(?=[^\s,-]{2})|.", re.DOTALL)


def as_latex(text: str) -> str:
    """A character that plain LaTeX cannot set is shown by its number."""
    composed = unicodedata.normalize("NFC", printable(text))
    return _with_hyphens_apart("".join(_character(char) for char in composed))


def as_breakable_latex(text: str) -> str:
    """As `as_latex`, and a line may break inside a long word."""
    pieces = []
    for piece in _LONG_PIECE_OR_CHARACTER.findall(text):
        pieces.append(as_latex(piece))
        if len(piece) > 1:
            pieces.append(r"\allowbreak{}")
    return _with_hyphens_apart("".join(pieces))


def _with_hyphens_apart(latex: str) -> str:
    """LaTeX would join two or three hyphens into a dash."""
    return re.sub("-(?=-)", "-{}", latex)


def _character(char: str) -> str:
    if char in _ESCAPED:
        return "\\" + char
    if char in _BRACED:
        return "{" + char + "}"
    if char in _TEXT_COMMANDS:
        return _TEXT_COMMANDS[char]
    if char.isascii():
        return char

    if char in _MATHS_COMMANDS:
        return r"\ensuremath{" + _MATHS_COMMANDS[char] + "}"
    if char in _GREEK:
        name = unicodedata.name(char).split()[-1]
        command = "\\" + (name.title() if char.isupper() else name.lower())
        return r"\ensuremath{" + command + "}"

    decomposed = unicodedata.normalize("NFD", char)
    letter = decomposed[0]
    accents = decomposed[1:]
    if letter.isascii() and letter.isalpha() and accents in _ACCENT_COMMANDS:
        return _ACCENT_COMMANDS[accents] + "{" + letter + "}"

    return "{[}" + f"U+{ord(char):04X}" + "{]}"
