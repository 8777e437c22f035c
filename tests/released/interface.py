"""Lists what a program can be written against: the public names and their arguments, the flags, and the keys.

Run it with a release installed, to keep that release's list:

    python -m tests.released.interface > tests/released/c1c219a.txt
"""

import argparse
import inspect
import typing

from pydantic import BaseModel

from flows import api
from flows.cli.parser import build_parser
from pipeline.core.settings import Config


def _arguments(name, member):
    """An argument that can be given by position is listed with that position."""
    for position, parameter in enumerate(inspect.signature(member).parameters.values()):
        if parameter.name.startswith("_"):
            continue
        yield f"argument {name} {parameter.name}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"argument {name} {parameter.name} at {position}"
        if parameter.default is not parameter.empty:
            yield f"argument {name} {parameter.name} may be left out"


def _names():
    for name in api.__all__:
        member = getattr(api, name)
        yield f"name {name}"
        if not (inspect.isclass(member) and issubclass(member, Exception)):
            yield from _arguments(name, member)


def _flags(parser, command):
    yield f"command {command}"
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from _flags(subparser, f"{command} {name}")
        else:
            yield from (f"flag {command} {flag}" for flag in action.option_strings if flag not in ("-h", "--help"))


def _tables_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for part in typing.get_args(annotation):
        yield from _tables_in(part)


def _keys(table, prefix=""):
    for name, field in table.model_fields.items():
        yield f"key {prefix}{name}"
        if not field.is_required():
            yield f"key {prefix}{name} may be left out"
        for inner in _tables_in(field.annotation):
            yield from _keys(inner, f"{prefix}{name}.")


def lines():
    return sorted({*_names(), *_flags(build_parser(), "tprad"), *_keys(Config)})


if __name__ == "__main__":
    print(*lines(), sep="\n")
