"""The commands and their options, from the parser. argparse shows these only through its private attributes."""

import argparse
from collections.abc import Iterator

from flows.cli.parser import build_parser
from flows.cli.stations import STATION_OPTIONS
from manual import guides, markdown
from manual.declarations import UndescribedError


def blocks() -> Iterator[str]:
    """Yield a section for each command, and one for the options that describe a station."""
    station_options = []
    for parser in commands(build_parser()):
        if not parser.description:
            raise UndescribedError(parser.prog, "Give it a purpose in flows/cli")
        shared = _station_options(parser)
        own = [action for action in _arguments(parser) if action not in shared]
        function_name = "_".join(parser.prog.split()[1:])

        yield f"## `{parser.prog}`"
        yield markdown.paragraph(f"{markdown.sentence(parser.description)} {guides.pointer(function_name)}")
        yield f"```text\n{_usage(parser)}\n```"
        yield option_table(parser.prog, own)
        if shared:
            yield "It also takes the [options that describe a station](#options-that-describe-a-station)."
            station_options = shared

    yield "## Options that describe a station"
    yield "Give these only as far as the station's files do not say. With `--stations`, they are columns of the list."
    yield option_table("a station", station_options)


def commands(parser: argparse.ArgumentParser) -> Iterator[argparse.ArgumentParser]:
    """Yield the parser of each command that can be run, in the order of --help."""
    branches = [action for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
    if not branches:
        yield parser
    for branch in branches:
        for command in branch.choices.values():
            yield from commands(command)


def _arguments(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    """Return the positional arguments and then the options, without --help."""
    actions = [action for action in parser._actions if action.dest != "help" and action.help != argparse.SUPPRESS]
    return sorted(actions, key=lambda action: bool(action.option_strings))


def _station_options(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    groups = [group for group in parser._action_groups if group.title == STATION_OPTIONS]
    return [action for group in groups for action in group._group_actions]


def _usage(parser: argparse.ArgumentParser) -> str:
    words = [parser.prog]
    actions = _arguments(parser)
    for action in actions:
        if not action.option_strings:
            words.append(_placeholder(action))
        elif action.required:
            words.append(f"{action.option_strings[0]} {_placeholder(action)}")
    if any(action.option_strings and not action.required for action in actions):
        words.append("[options]")
    return " ".join(words)


def _placeholder(action: argparse.Action) -> str:
    """Return what stands for an argument's values, such as "LAT LON" or "[FILE ...]"."""
    if isinstance(action.metavar, tuple):
        return " ".join(action.metavar)
    name = action.metavar or action.dest.upper()
    forms: dict[object, str] = {0: "", "?": f"[{name}]", "*": f"[{name} ...]", "+": f"{name} ..."}
    return forms.get(action.nargs, name)


def option_table(command: str, actions: list[argparse.Action]) -> str:
    """Return the table of some arguments of a command."""
    rows = []
    for action in actions:
        spelling = f"{', '.join(action.option_strings)} {_placeholder(action)}".strip()
        if not action.help:
            raise UndescribedError(f"{spelling} of {command}", "Give it a help text in flows/cli")
        rows.append([f"`{spelling}`", _meaning(action, action.help % vars(action))])
    return markdown.table(["argument", "meaning"], rows)


def _meaning(action: argparse.Action, help_text: str) -> str:
    """Return a help text as sentences. Its clauses "repeatable" and "default: ..." are spelled out."""
    first, *clauses = help_text.split("; ")
    sentences = [markdown.sentence(first)]
    if action.choices:
        sentences.append(f"It takes {markdown.series([f'`{choice}`' for choice in action.choices], 'or')}.")
    for clause in clauses:
        if clause == "repeatable":
            sentences.append("It may be given several times.")
        else:
            sentences.append(markdown.sentence(clause.replace("default: ", "the default is ")))
    return " ".join(sentences)
