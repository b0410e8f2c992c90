"""Extensions that generate the reference from the code.

`Commands` extends Markdown, and writes the reference of the commands. `PublicInterface`
extends griffe, which reads the docstrings for the reference of Python.
"""

import pkgutil
import re
from collections.abc import Iterator
from dataclasses import replace

import griffe
import typer
from markdown import Extension, Markdown
from markdown.preprocessors import Preprocessor

import tsptw
from tsptw.cli import gen, study

COMMANDS_MARKER = "<!-- commands -->"
# Higher runs earlier. Markdown sets comments and other HTML aside at 20.
BEFORE_HTML = 25

_FLAG = re.compile(r"(?<![\w-])--[a-z-]+")
_MARKDOWN_SYMBOL = re.compile(r"[\\*_\[\]]")
# An entry of a docstring such as "workers, scheduler: as for `label`.", to its end.
_SHARED_ENTRY = re.compile(
    r"^ {4}(?P<names>(?:\**\w+, )+\**\w+): (?P<text>.*(?:\n {8}.*)*)", re.MULTILINE
)
_CROSS_REFERENCE = re.compile(r"as for `[\w.]+`")

# Internal protocols, and the names by which users know what satisfies them.
_SHOWN_AS = {"Frame": "DataFrame"}

Expression = str | griffe.Expr | None


class Commands(Extension):
    """Replace the line `COMMANDS_MARKER` by the help of every command."""

    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.register(_InsertCommands(md), "commands", BEFORE_HTML)


class _InsertCommands(Preprocessor):
    def run(self, lines: list[str]) -> list[str]:
        if COMMANDS_MARKER not in lines:
            return lines

        paragraphs = [
            *_help_of("tsptw-gen", gen.app),
            *_help_of("tsptw-study", study.app),
        ]
        reference = "\n\n".join(paragraphs).splitlines()
        position = lines.index(COMMANDS_MARKER)
        return lines[:position] + reference + lines[position + 1 :]


def _help_of(program: str, app: typer.Typer) -> Iterator[str]:
    """Yield the help of a program and its commands, as paragraphs of Markdown."""
    group = typer.main.get_group(app)
    yield f"## {program}"
    yield _as_markdown(group.help or "")

    for name, command in group.commands.items():
        context = command.context_class(command, info_name=name)
        usage = " ".join(command.collect_usage_pieces(context))
        yield f"### {name} {{#{program}-{name}}}"
        yield f"`{program} {name} {usage}`"
        yield _as_markdown(command.help or "")

        items = []
        for parameter in command.params:
            record = parameter.get_help_record(context)
            if record is not None:
                flag, text = record
                items.append(f"- `{flag}`: {_as_markdown(text)}")
        yield "\n".join(items)


def _as_markdown(help_text: str) -> str:
    """Escape plain text, and set its flags as code."""
    escaped = _MARKDOWN_SYMBOL.sub(r"\\\g<0>", help_text).replace("<", "&lt;")
    return _FLAG.sub(r"`\g<0>`", escaped)


class PublicInterface(griffe.Extension):
    """Keep internal names out of the reference, and give each parameter an entry."""

    def on_instance(self, *, obj: griffe.Object, **_others: object) -> None:
        if obj.docstring is not None:
            obj.docstring.value = _SHARED_ENTRY.sub(_split_entry, obj.docstring.value)

    def on_function(self, *, func: griffe.Function, **_others: object) -> None:
        func.returns = _without_aliases(func.returns, func)
        for parameter in func.parameters:
            parameter.annotation = _without_aliases(parameter.annotation, func)
            parameter.default = _shown_default(parameter.default)

    def on_attribute(self, *, attr: griffe.Attribute, **_others: object) -> None:
        attr.annotation = _without_aliases(attr.annotation, attr)


def _split_entry(entry: re.Match[str]) -> str:
    """Turn an entry for several parameters into one entry for each."""
    first, *others = entry["names"].split(", ")
    text = entry["text"]
    # A remark that follows a cross-reference is shown once.
    cross_reference = _CROSS_REFERENCE.match(text)
    repeated = f"{cross_reference[0]}." if cross_reference else text

    lines = [f"    {first}: {text}"]
    lines.extend(f"    {name}: {repeated}" for name in others)
    return "\n".join(lines)


def _shown_default(default: Expression) -> Expression:
    """Return the value in place of a constant's name, and "..." for a function."""
    if not isinstance(default, griffe.ExprName | griffe.ExprAttribute):
        return default
    if not default.canonical_path.startswith("tsptw."):
        return default

    value = pkgutil.resolve_name(default.canonical_path)
    return "..." if callable(value) else repr(value)


def _without_aliases(annotation: Expression, owner: griffe.Object) -> Expression:
    """Write out the internal type aliases in an annotation, such as `Objective`."""
    match annotation:
        case griffe.ExprName():
            definition = _definition_of_alias(annotation, owner)
            if definition is None:
                return annotation
            return _without_aliases(definition, owner)
        case griffe.ExprBinOp(operator="|"):
            left = _without_aliases(annotation.left, owner)
            right = _without_aliases(annotation.right, owner)
            return _union(left, right)
        case griffe.ExprSubscript():
            return replace(annotation, slice=_without_aliases(annotation.slice, owner))
        case griffe.ExprTuple() | griffe.ExprList():
            elements = [_without_aliases(one, owner) for one in annotation.elements]
            return replace(annotation, elements=elements)
    return annotation


def _union(left: Expression, right: Expression) -> Expression:
    """Return `left | right`, nested to the left so that it prints without brackets."""
    if isinstance(right, griffe.ExprBinOp):
        return _union(_union(left, right.left), right.right)
    return griffe.ExprBinOp(left, "|", right)


def _definition_of_alias(name: griffe.ExprName, owner: griffe.Object) -> Expression:
    """Return what an internal type alias stands for, and None for any other name."""
    is_ours = name.canonical_path.startswith("tsptw.")
    if not is_ours or name.name in tsptw.__all__:
        return None
    if name.name in _SHOWN_AS:
        return _SHOWN_AS[name.name]

    target = owner.modules_collection[name.canonical_path]
    return target.value if target.is_attribute else None
