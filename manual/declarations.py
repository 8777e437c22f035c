"""Reads descriptions from the source. Python keeps none for an attribute, so they cost the product nothing."""

import ast
import functools
import inspect
import itertools
import textwrap
from collections.abc import Iterator


class UndescribedError(Exception):
    """Something that users can see has no description."""

    def __init__(self, what: str, remedy: str) -> None:
        super().__init__(f"{what} has no description. {remedy}, and then run `python -m manual`.")


def assignments(body: list[ast.stmt]) -> Iterator[tuple[str, ast.expr | None, str]]:
    """Yield the name, the value and the description of each assignment. The description is the string below it."""
    for statement, following in itertools.zip_longest(body, body[1:]):
        match statement:
            case ast.AnnAssign(target=ast.Name(name), value=value) | ast.Assign(targets=[ast.Name(name)], value=value):
                yield name, value, _text_of(following)


def _text_of(statement: ast.stmt | None) -> str:
    match statement:
        case ast.Expr(ast.Constant(str(text))):
            return " ".join(text.split())
    return ""


@functools.cache
def _own_descriptions(owner: type) -> dict[str, str]:
    definition = ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0]
    assert isinstance(definition, ast.ClassDef)
    return {name: text for name, _, text in assignments(definition.body) if text}


def attribute_description(owner: type, name: str) -> str:
    """Return the description of an attribute, from its class or from the nearest base class that has one."""
    for base in owner.__mro__:
        if name in inspect.get_annotations(base) and name in _own_descriptions(base):
            return _own_descriptions(base)[name]
    raise UndescribedError(f"{owner.__name__}.{name}", f"Put a string below it in {inspect.getfile(owner)}")
