"""Says in words which values a key takes, from its type and its constraints."""

import datetime as dt
import types
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from manual.markdown import number, series
from pipeline.core.settings.inputs import HasFormat
from pipeline.core.settings.section import Location, OneOf

MOST_CHOICES = 50  # a longer list is left to the key's description
LIMITS = ("ge", "gt", "le", "multiple_of", "min_length", "max_length")
PATH_CHECK = get_args(Location)[1]

# The words for one value of a type, and for several.
NOUNS: dict[Any, tuple[str, str]] = {
    bool: ("`true` or `false`", "switches"),
    int: ("a whole number", "whole numbers"),
    float: ("a number", "numbers"),
    str: ("a text", "texts"),
    dt.date: ("a day such as `2024-01-31`", "days"),
    Location: ("a path", "paths"),
}


@dataclass
class Value:
    """What a key or an item of its list may be."""

    kind: Any = None
    choices: tuple[str, ...] = ()
    formats: tuple[str, ...] = ()  # for the table of a satellite input, the choices of its key `format`
    limits: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of_field(cls, declared: FieldInfo) -> Self:
        """Return what a model's field takes."""
        return cls.of_type(declared.annotation, declared.metadata)

    @classmethod
    def of_type(cls, annotation: Any, constraints: Iterable[object] = ()) -> Self:
        """Return what a type takes. None is left out, since TOML cannot write it."""
        origin = get_origin(annotation)
        arguments = [argument for argument in get_args(annotation) if argument is not type(None)]
        if origin is Annotated:
            return cls.of_type(arguments[0], [*arguments[1:], *constraints])
        if origin in (Union, types.UnionType) and len(arguments) == 1:
            return cls.of_type(arguments[0], constraints)
        if origin is Literal:
            return cls(str, choices=tuple(arguments))
        value = cls(annotation)
        value._constrain(constraints)
        return value

    def _constrain(self, constraints: Iterable[object]) -> None:
        for constraint in constraints:
            check = getattr(constraint, "func", None)
            if isinstance(constraint, FieldInfo):
                self._constrain(constraint.metadata)
            elif isinstance(check, OneOf):
                self.choices = tuple(check.choices)
            elif isinstance(check, HasFormat):
                self.formats = check.formats
            elif constraint == PATH_CHECK:
                self.kind = Location
            else:
                self.limits |= {name: getattr(constraint, name) for name in LIMITS if hasattr(constraint, name)}

    def in_words(self) -> str:
        """Return a phrase such as "a whole number from 8 to 360"."""
        origin = get_origin(self.kind)
        arguments = get_args(self.kind)
        if self.choices:
            return series([f'`"{choice}"`' for choice in self.choices], "or")
        if origin is list:
            return self._list_in_words(Value.of_type(arguments[0]))
        if origin is dict:
            names = Value.of_type(arguments[0]).choices
            if len(names) > MOST_CHOICES:
                return "a table"
            return "a table with any of the keys " + series([f"`{name}`" for name in names], "and")
        if origin in (Union, types.UnionType):
            return ", or ".join(Value.of_type(argument).in_words() for argument in arguments)
        one, _ = NOUNS[self.kind]
        return one + self._range()

    def _list_in_words(self, item: "Value") -> str:
        one, several = NOUNS[item.kind]
        most = self.limits.get("max_length")
        if item.choices:
            return f"a list with any of {item.in_words()}"
        if most == 1:
            return one
        if item.kind in (str, Location):
            return f"{one}, or a list of {several}"
        if most is None:
            count = ""
        elif most == self.limits.get("min_length"):
            count = f"{most} "
        else:
            count = f"up to {most} "
        return f"a list of {count}{several}{item._range()}"

    def _range(self) -> str:
        limits = {name: number(limit) for name, limit in self.limits.items()}
        if "ge" in limits and "le" in limits:
            words = f" from {limits['ge']} to {limits['le']}"
        else:
            phrases = {"ge": "of at least", "gt": "above", "le": "up to"}
            words = " and".join(f" {phrase} {limits[name]}" for name, phrase in phrases.items() if name in limits)
        if "multiple_of" in limits:
            words += f", in steps of {limits['multiple_of']}"
        return words
