"""Keeps the table [dataset] in the global attributes of a version's stores."""

from pathlib import Path

from pipeline.core.base.json_files import JsonTable
from pipeline.core.store.store import our_stores

# While the dataset has a title, this attribute keeps the product's own, such as "Terrain for surface radiation".
PRODUCT_TITLE = "tprad_product_title"
ATTRIBUTES = ("title", "summary", "creator_name", "creator_email", "institution", "license", "doi", PRODUCT_TITLE)


def product_title(attrs: JsonTable) -> str:
    """Return what a store's attributes call its product, whatever the dataset is called."""
    return attrs.get(PRODUCT_TITLE) or attrs.get("title", "")


def described(attrs: JsonTable, dataset: dict[str, str]) -> JsonTable:
    """Return a store's attributes with those of a [dataset] table in the place of any earlier one's."""
    own_title = product_title(attrs)
    others = {name: value for name, value in attrs.items() if name not in ATTRIBUTES}
    if "title" in dataset:
        return others | dataset | {PRODUCT_TITLE: own_title}
    return others | dataset | {"title": own_title}


def update(folder: Path, dataset: dict[str, str]) -> None:
    """Give every store in a version's folder the attributes of a [dataset] table. One that has them is not written."""
    for store in our_stores(folder):
        attrs = store.attrs()
        wanted = described(attrs, dataset)
        # In this order the product's title is in the store at every moment, should the run be interrupted.
        names = reversed(ATTRIBUTES) if PRODUCT_TITLE in wanted else ATTRIBUTES
        for name in names:
            if wanted.get(name) != attrs.get(name):
                store.set_attribute(name, wanted.get(name))
