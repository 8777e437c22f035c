"""Says in the attributes of a version's stores that another version has taken its place."""

from pathlib import Path

from pipeline.core.base import storage
from pipeline.core.store import versions
from pipeline.core.store.store import our_stores

ATTRIBUTE = "tprad_superseded"


def label(root: Path, just_left: str | None = None) -> list[str]:
    """Label the stores of each version that was current once, and clear the current one's. Return any warnings."""
    current = versions.current(root)
    earlier = {*versions.published_before(root), just_left}
    warnings = []
    for name in versions.existing(root):
        stores = our_stores(versions.folder(root, name))
        was_current = name in earlier or any(ATTRIBUTE in store.attrs() for store in stores)
        text = f"This store is superseded. The current version is {current!r}; current.json names it."
        try:
            for store in stores:
                store.set_attribute(ATTRIBUTE, text if was_current and name != current else None)
        except Exception as error:
            if not storage.is_storage_fault(error):
                raise
            warnings.append(f"The stores of version {name!r} cannot be told whether they are superseded ({error}).")
    return warnings
