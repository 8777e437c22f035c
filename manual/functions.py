"""The public API, from its signatures and docstrings.

In a docstring, a line such as "start, end : the first and the last time" describes arguments or fields.
"""

import ast
import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from flows import api
from manual import guides, markdown
from manual.declarations import UndescribedError

ARGUMENT_LINE = re.compile(r"^(\w+(?:, \w+)*) : ", re.MULTILINE)
EXPLAINED_IN_THE_INTRODUCTION = {"config"}


def blocks() -> Iterator[str]:
    """Yield an entry for each public name."""
    members = {name: getattr(api, name) for name in sorted([*api.__all__, "open"])}
    classes = {name: member for name, member in members.items() if inspect.isclass(member)}
    errors = {name: member for name, member in classes.items() if issubclass(member, Exception)}
    sections = {
        "Functions": [name for name in members if name not in classes],
        "Classes": [name for name in classes if name not in errors],
        "Errors": list(errors),
    }
    for heading, names in sections.items():
        yield f"## {heading}"
        for name in names:
            yield from entry(name, members[name])


def entry(name: str, member: Any) -> Iterator[str]:
    """Yield the heading, the signature and the description of a function or a class."""
    definition = ast.parse(textwrap.dedent(inspect.getsource(member))).body[0]
    assert isinstance(definition, ast.FunctionDef | ast.ClassDef)
    docstring = ast.get_docstring(definition)
    if not docstring:
        raise UndescribedError(name, "Give it a docstring")
    described = {argument for line in ARGUMENT_LINE.findall(docstring) for argument in line.split(", ")}
    for argument in _arguments(member):
        if argument not in described | EXPLAINED_IN_THE_INTRODUCTION:
            raise UndescribedError(f"`{argument}` of {name}", f'Add the line "{argument} : ..." to the docstring')

    yield f"### `{name}`"
    if isinstance(definition, ast.FunctionDef):
        yield f"```python\n{_signature(member, definition)}\n```"
    else:
        yield f"```python\n{_outline(member, definition)}\n```"
    yield from map(_rendered, docstring.split("\n\n"))
    if pointer := guides.pointer(name):
        yield pointer


def _arguments(member: Any) -> list[str]:
    """Return the public arguments of a function, or the public fields of a class."""
    if dataclasses.is_dataclass(member):
        return [field.name for field in dataclasses.fields(member) if not field.name.startswith("_")]
    if inspect.isclass(member):
        return []
    return list(inspect.signature(member).parameters)


def _signature(function: Any, definition: ast.FunctionDef) -> str:
    """Return a signature without the arguments' types, which name private aliases."""
    parameters = inspect.signature(function).parameters.values()
    untyped = inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters])
    text = f"tprad.{definition.name}{untyped}".replace("'", '"')
    text = textwrap.fill(text, width=70, subsequent_indent="    ", break_on_hyphens=False)
    if definition.returns:
        text += " -> " + ast.unparse(definition.returns).strip("'")
    return text


def _outline(member: type, definition: ast.ClassDef) -> str:
    """Return a class's first line, and the declarations of its public fields."""
    bases = ", ".join(map(ast.unparse, definition.bases))
    lines = [f"class {definition.name}({bases})" if bases else f"class {definition.name}:"]
    for statement in definition.body:
        if isinstance(statement, ast.AnnAssign) and ast.unparse(statement.target) in _arguments(member):
            lines.append(f"    {ast.unparse(statement)}")
    return "\n".join(lines)


def _rendered(paragraph: str) -> str:
    """Return a docstring's paragraph as Markdown, and as a list if it describes arguments."""
    opening, *pieces = ARGUMENT_LINE.split(paragraph)
    items = []
    for names, meaning in zip(pieces[::2], pieces[1::2], strict=True):
        in_code = ", ".join(f"`{name}`" for name in names.split(", "))
        items.append(f"{in_code}: {meaning.strip().removesuffix('.')}.")
    return "\n\n".join(filter(None, [markdown.paragraph(opening), markdown.bullets(items)]))
