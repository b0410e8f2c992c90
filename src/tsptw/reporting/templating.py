"""Filling in the files of templates/."""

from pathlib import Path

from tsptw.support import replacing

TEMPLATES = Path(__file__).parent / "templates"


def filled(template: str, /, **values: object) -> str:
    """Return a template of plain text or Markdown, with its `{fields}` filled in."""
    text = (TEMPLATES / template).read_text(encoding="utf-8")
    return text.format(**values).rstrip()


def write_html(template: str, out: Path, /, **values: object) -> None:
    """Write a page from a Jinja template. Every value is escaped."""
    import jinja2  # the cards need no HTML

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tsptw.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    page = environment.get_template(template).render(values)

    out.parent.mkdir(parents=True, exist_ok=True)
    with replacing(out) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
