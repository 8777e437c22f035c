"""Says in the attributes of a version's stores that another version has taken its place."""

from pathlib import Path

from pipeline.core.base import storage
from pipeline.core.store import versions
from pipeline.core.store.store import our_stores

ATTRIBUTE = "tprad_superseded"


def label(root: Path, just_left: str | None = None) -> list[str]:
    """Label the stores of each version that was current once, and clear the current one's label.

    `just_left` is the version that was current until a moment ago, which after a rollback `current.json` does not
    list. Return a warning for each version whose stores cannot be written to.
    """
    current = versions.current(root)
    once_current = {*versions.published_before(root), just_left}
    notice = f"This store is superseded. The current version is {current!r}; current.json names it."
    warnings = []
    for version in versions.existing(root):
        stores = our_stores(versions.folder(root, version))
        was_current = version in once_current or any(ATTRIBUTE in store.attrs() for store in stores)
        is_superseded = was_current and version != current
        text = notice if is_superseded else None
        try:
            for store in stores:
                store.set_attribute(ATTRIBUTE, text)
        except Exception as error:
            if not storage.is_storage_fault(error):
                raise
            warnings.append(f"The stores of version {version!r} cannot be told whether they are superseded ({error}).")
    return warnings
