"""What MkDocs needs to generate the reference from the code."""

import re
from collections.abc import Iterator
from typing import Any

import griffe
import typer

from tsptw.cli import gen, study
from tsptw.study.common import defaults

_SEVERAL_NAMES = re.compile(
    r"^( {4})((?:\**\w+, )+\**\w+): (.*(?:\n {8}.*)*)", re.MULTILINE
)


class Readable(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_others: Any) -> None:
        """Show the value of a default such as BUDGET, and not its name."""
        for parameter in func.parameters:
            if hasattr(defaults, name := str(parameter.default)) and name.isupper():
                parameter.default = repr(getattr(defaults, name))

    def on_instance(self, *, obj: griffe.Object, **_others: Any) -> None:
        """Split an entry for several parameters, such as `workers, scheduler: as for label`."""
        if obj.docstring:
            obj.docstring.value = _SEVERAL_NAMES.sub(
                _one_entry_each, obj.docstring.value
            )


def _one_entry_each(entry: re.Match) -> str:
    indent, names, text = entry.groups()
    first, *others = names.split(", ")
    short = re.match(
        r"as for `[\w.]+`", text
    )  # any further remark need not be repeated
    lines = [
        f"{first}: {text}",
        *(f"{name}: {f'{short[0]}.' if short else text}" for name in others),
    ]
    return "\n".join(indent + line for line in lines)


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
        records = [
            record
            for parameter in command.params
            if (record := parameter.get_help_record(context))
        ]
        yield from (f"- `{flag}`: {_escaped(text)}" for flag, text in records)
        yield ""


def _escaped(text: str) -> str:
    """Help is plain text. Only its flags are set as code."""
    return re.sub(
        r"(?<![\w-])--[a-z-]+",
        r"`\g<0>`",
        re.sub(r"[\\*_\[\]]", r"\\\g<0>", text).replace("<", "&lt;"),
    )
