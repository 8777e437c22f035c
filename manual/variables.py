"""The variables of every product, and the layers of the terrain."""

from collections.abc import Iterator

from kernels.loops.variable import Variable
from manual import markdown
from manual.declarations import UndescribedError
from pipeline.core.definitions.products import PRODUCTS
from pipeline.core.definitions.variables import NOT_AVERAGED
from pipeline.terrain import layers


def blocks() -> Iterator[str]:
    """Yield a section for each group of products that have the same variables, and one for the terrain."""
    first_homes: dict[tuple[str, Variable], str] = {}  # the product under which each variable is described
    for products in _products_with_the_same_variables():
        variables = PRODUCTS[products[0]].variables
        yield f"## The {products[0]} product"
        if products[1:]:
            yield markdown.paragraph(f"The products {_names(products[1:])} have the same variables.")

        own = {name: variable for name, variable in variables.items() if (name, variable) not in first_homes}
        shared = [name for name in variables if name not in own]
        if shared:
            yield markdown.paragraph(f"It has {_names(shared)}, which are described above.")
        if own:
            yield _table(own)
        if own.keys() >= set(NOT_AVERAGED):
            yield markdown.paragraph(f"Its means leave out {_names(list(NOT_AVERAGED))}, which describe one view.")
        first_homes |= dict.fromkeys(own.items(), products[0])

    yield "## The terrain"
    yield "Every `terrain.zarr` has these layers."
    yield _table({name: layer.variable for name, layer in layers.LAYERS.items()})
    yield "With [sub-grid terrain](subgrid.md#what-is-stored), it has these too."
    yield _table(layers.SUBGRID_VARIABLES)
    yield "Sub-grid terrain also adds arrays that only tprad itself reads."
    yield markdown.bullets(f"`{name}` holds the {meaning}." for name, meaning in layers.TERM_TABLES.items())


def _products_with_the_same_variables() -> list[list[str]]:
    groups: dict[int, list[str]] = {}
    for name, kind in PRODUCTS.items():
        groups.setdefault(id(kind.variables), []).append(name)
    return list(groups.values())


def _names(names: list[str]) -> str:
    return markdown.series([f"`{name}`" for name in names], "and")


def _table(variables: dict[str, Variable]) -> str:
    rows = [row(name, variable) for name, variable in variables.items()]
    return markdown.table(["name", "meaning", "units", "step", "range"], rows)


def row(name: str, variable: Variable) -> list[str]:
    """Return a variable's name, meaning, units, packing step and possible range."""
    if not variable.long_name:
        raise UndescribedError(f"The variable {name}", "Give it a long name")
    sentences = [markdown.sentence(variable.long_name), variable.note]
    if variable.adds_up:
        sentences.append("It is an [amount](#amounts).")
    meaning = " ".join(filter(None, sentences))
    step = markdown.number(variable.packing.step) if variable.packing else "not packed"
    possible_range = " to ".join(map(markdown.number, variable.possible_range or ()))
    return [f"`{name}`", meaning, f"`{variable.units}`", step, possible_range]
