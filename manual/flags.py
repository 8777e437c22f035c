"""The arrays of quality flags. They are found in the source, so a new one cannot be left out."""

import ast
import importlib
from collections.abc import Iterator
from types import ModuleType

from kernels.loops import flags
from kernels.loops.flags import FlagSet
from manual import ROOT, markdown
from manual.declarations import UndescribedError, assignments

NEVER_DELIVERED = (flags.FIELD_STATUS,)  # these stay in the work store


def blocks() -> Iterator[str]:
    """Yield a section for each array, with a table for each set of flags that it can hold."""
    sections: dict[str, list[str]] = {}
    for module, source in _declaring_modules():
        for flag_set, section in described_sets(module, source):
            sections.setdefault(flag_set.array_name, []).extend(section)
    for array_name, section in sections.items():
        yield f"## The array `{array_name}`"
        yield from section


def _declaring_modules() -> Iterator[tuple[ModuleType, str]]:
    for path in sorted([*ROOT.glob("kernels/**/*.py"), *ROOT.glob("pipeline/**/*.py")]):
        source = path.read_text(encoding="utf-8")
        if "= FlagSet(" in source:
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            yield importlib.import_module(name), source


def described_sets(module: ModuleType, source: str) -> Iterator[tuple[FlagSet, list[str]]]:
    """Yield each set of flags that a module declares, with its paragraph and its table."""
    tree = ast.parse(source)
    meanings = _meanings(tree)
    remedy = f"Assign it to a name in {module.__name__}, put a string below that"
    for set_name, _, description in assignments(tree.body):
        flag_set = getattr(module, set_name)
        if not isinstance(flag_set, FlagSet) or flag_set in NEVER_DELIVERED:
            continue
        if not description:
            raise UndescribedError(set_name, remedy)
        rows = []
        for flag, mask in flag_set.masks.items():
            meaning = meanings.get((set_name, flag))
            if not meaning:
                raise UndescribedError(f"The flag {flag}", remedy)
            rows.append([str(mask.bit_length() - 1), str(mask), f"`{flag}`", meaning])
        yield flag_set, [markdown.paragraph(description), markdown.table(["bit", "mask", "name", "meaning"], rows)]


def _meanings(tree: ast.Module) -> dict[tuple[str, str], str]:
    """Return the string below each `NAME = SET.declare("flag", ...)`, by the names of the set and the flag."""
    class_bodies = [node.body for node in tree.body if isinstance(node, ast.ClassDef)]
    meanings = {}
    for body in [tree.body, *class_bodies]:
        for _, value, description in assignments(body):
            match value:
                case ast.Call(ast.Attribute(ast.Name(set_name), "declare"), [ast.Constant(str(flag)), *_]):
                    meanings[set_name, flag] = description
    return meanings
