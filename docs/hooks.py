"""What MkDocs needs to generate the reference from the code."""

import re
from collections.abc import Iterator
from typing import Any

import griffe
import typer

from tsptw.cli import gen, study

_SEVERAL_NAMES = re.compile(r"^( {4})((?:\**\w+, )+\**\w+): (.*(?:\n {8}.*)*)", re.MULTILINE)


class OneNameToALine(griffe.Extension):
    """A docstring may describe several parameters in one entry, as in `workers, scheduler: as for label`."""

    def on_instance(self, *, obj: griffe.Object, **_others: Any) -> None:
        if obj.docstring:
            obj.docstring.value = _SEVERAL_NAMES.sub(_one_entry_each, obj.docstring.value)


def _one_entry_each(entry: re.Match) -> str:
    indent, names, text = entry.groups()
    return "\n".join(f"{indent}{name}: {text}" for name in names.split(", "))


def on_page_markdown(markdown: str, **_others: Any) -> str:
    if "<!-- commands -->" not in markdown:
        return markdown
    lines = [*_program("tsptw-gen", gen.app), *_program("tsptw-study", study.app)]
    return markdown.replace("<!-- commands -->", "\n".join(lines))


def _program(program: str, app: typer.Typer) -> Iterator[str]:
    group: Any = typer.main.get_command(app)
    yield f"## {program}\n\n{_escaped(group.help)}\n"
    for name, command in group.commands.items():
        context = command.context_class(command, info_name=name)
        yield f"### {name} {{#{program}-{name}}}\n"
        yield f"`{program} {name} {' '.join(command.collect_usage_pieces(context))}`\n\n{_escaped(command.help)}\n"
        records = [record for parameter in command.params if (record := parameter.get_help_record(context))]
        yield from (f"- `{flag}`: {_escaped(text)}" for flag, text in records)
        yield ""


def _escaped(text: str) -> str:
    """Help is plain text. Only its flags are set as code."""
    return re.sub(r"(?<![\w-])--[a-z-]+", r"`\g<0>`", re.sub(r"[\\*_\[\]]", r"\\\g<0>", text).replace("<", "&lt;"))
