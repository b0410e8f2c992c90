"""What a function's code does, as a text that is the same in every version of Python.

That is its syntax tree, which has no comments, no layout and no path. Where the source
is not at hand, it is the bytecode, which holds for one version only.
"""

import __future__

import ast
import functools
import inspect
import linecache
import warnings
from collections.abc import Iterator
from types import CodeType

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda

_OF_BYTECODE = (
    "co_code",
    "co_names",
    "co_varnames",
    "co_freevars",
    "co_argcount",
    "co_exceptiontable",
)
_FIELDS_WITHOUT_MEANING = ("ctx", "kind", "type_comment")


def codes_in(code: CodeType) -> Iterator[CodeType]:
    """The code itself, and that of all that is defined within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


# The cache also keeps the text of code that is unpickled, or whose file is edited.
@functools.lru_cache(maxsize=4096)
def text_of_code(code: CodeType) -> str:
    linecache.checkcache(code.co_filename)
    source = "".join(linecache.getlines(code.co_filename))
    flags = code.co_flags & __future__.annotations.compiler_flag
    bytecode = _text_of_bytecode(code)

    # The file may have been edited since, so a definition must compile to this code.
    for statement, compiled in _compiled(source, flags):
        if compiled.co_name == code.co_name and _text_of_bytecode(compiled) == bytecode:
            definition = _definition_of(compiled, statement)
            if definition is not None:
                # Defaults and decorators are values of the function, not of its code.
                return _text_of_tree([_parameters_of(code), definition.body])
    return bytecode


@functools.lru_cache(maxsize=8)
def _compiled(source: str, flags: int) -> list[tuple[ast.AST, CodeType]]:
    """All the code in a source, each with a tree that has its definition."""
    with warnings.catch_warnings(action="ignore"):
        try:
            module = ast.parse(source)
            # A notebook compiles statement by statement, which gives other bytecode.
            statements = [ast.Module([one], type_ignores=[]) for one in module.body]
            flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT

            found: list[tuple[ast.AST, CodeType]] = []
            for tree in [module, *statements]:
                outermost = compile(tree, "", "exec", flags, dont_inherit=True)
                found += [(tree, code) for code in codes_in(outermost)]
            return found
        except (SyntaxError, ValueError):
            return []


def _definition_of(code: CodeType, tree: ast.AST) -> Definition | None:
    found = [
        node
        for node in ast.walk(tree)
        if isinstance(node, Definition)
        and getattr(node, "name", "<lambda>") == code.co_name
        and _first_line(node) == code.co_firstlineno
    ]
    if len(found) > 1:  # lambdas on one line, where the innermost comes last
        found = [node for node in found if _spans(node, code)][-1:]
    return found[0] if found else None


def _parameters_of(code: CodeType) -> list[object]:
    arguments = inspect.getargs(code)
    return [*arguments, code.co_posonlyargcount, code.co_kwonlyargcount]


def _first_line(node: Definition) -> int:
    return min(one.lineno for one in [node, *getattr(node, "decorator_list", [])])


def _spans(node: Definition, code: CodeType) -> bool:
    """Whether the body of a lambda has all the instructions of the code."""
    body = node.body
    assert isinstance(body, ast.expr)
    start = (body.lineno, body.col_offset)
    end = (body.end_lineno or 0, body.end_col_offset or 0)
    spans = [
        ((line, column), (end_line, end_column))
        for line, end_line, column, end_column in code.co_positions()
        if line and end_line and column is not None and end_column
    ]
    return bool(spans) and all(start <= first and last <= end for first, last in spans)


def _text_of_tree(node: object) -> str:
    """Unlike `ast.dump`, this leaves out the empty fields that later versions add."""
    if isinstance(node, list):
        return f"[{', '.join(map(_text_of_tree, node))}]"
    if isinstance(node, ast.JoinedStr):  # some versions put empty texts in
        pieces = [one for one in node.values if getattr(one, "value", None) != ""]
        return f"JoinedStr{_text_of_tree(pieces)}"
    if not isinstance(node, ast.AST):
        return ascii(node)

    fields = [
        f"{name}={_text_of_tree(value)}"
        for name, value in sorted(ast.iter_fields(node))
        if name not in _FIELDS_WITHOUT_MEANING and value is not None and value != []
    ]
    return f"{type(node).__name__}({', '.join(fields)})"


def _text_of_bytecode(value: object) -> str:
    if isinstance(value, CodeType):
        fields = [getattr(value, name) for name in _OF_BYTECODE]
        return ascii(fields) + _text_of_bytecode(value.co_consts)
    if isinstance(value, tuple):
        return f"({', '.join(map(_text_of_bytecode, value))})"
    if isinstance(value, frozenset):  # its order differs between processes
        return f"{{{', '.join(sorted(map(_text_of_bytecode, value)))}}}"
    return ascii(value)
