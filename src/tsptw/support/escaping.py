"""Making users' text safe to show in a terminal or a spreadsheet."""


def printable(text: object) -> str:
    """Escape control characters, since names come from users' files."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in str(text))


def escape_formula(text: str) -> str:
    """For a cell of a CSV file, which a spreadsheet would otherwise run."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1].isspace() else text
