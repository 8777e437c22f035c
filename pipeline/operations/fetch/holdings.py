"""Tells from the headers of the forcing's files, whatever their names, what is still to be fetched.

A field is one variable in one file, as its header describes it.
"""

import contextlib
import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from pipeline.core.base.errors import InputError, RunError
from pipeline.core.base.period import DAY, midnight
from pipeline.core.provenance.ledger import Ledger
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.provenance.names import Names
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import GriddedInput
from pipeline.operations.fetch import needs
from pipeline.operations.fetch.coverage import Coverage
from pipeline.operations.fetch.folder import InputFolder
from pipeline.sources.gridded import container, header
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.header_cache import Headers
from pipeline.sources.gridded.quantity_record import NEARBY


class Holdings:
    """The headers of the files of the forcing, or of the pressure levels.

    `names` gives each quantity's variable in the provider's files, which stamp each hour at
    `stamp_minute`. `notes` gains a line for each file that cannot be read.
    """

    def __init__(
        self,
        config: Config,
        folder: InputFolder,
        names: Mapping[str, str],
        stamp_minute: int,
    ) -> None:
        self._config = config
        self._folder = folder
        self._names = names
        self._source = GriddedInput(folder.role, getattr(config.inputs, folder.role))
        self._work = config.folder / "work"
        empty_ledger = Ledger(config.folder, Names(config))  # only the files on disk count
        self._cache = Manifest(self._work / "fetch.json", empty_ledger)
        self._headers = Headers(self._cache, self._source, set(names))
        self._coverage = Coverage(config, self._source.table.format, stamp_minute)
        self.fields: list[Field] = []
        self.notes: list[str] = []
        self._seen: set[Path] = set()
        self.read_new_files()

    @property
    def quantities(self) -> set[str]:
        """The quantities that any of the files has."""
        return {field.quantity for field in self.fields}

    def read_new_files(self) -> None:
        """Add the fields of the files that have not been read yet. One that cannot be read holds nothing."""
        for path in self._folder.files(container.NETCDF_NAME_PATTERN):
            if path in self._seen:
                continue
            self._seen.add(path)
            try:
                fields = [self._headers.field(path, item) for item in self._headers.items(path)]
            except InputError:
                self.notes.append(
                    f"{path} cannot be read as forcing, so it counts as absent. It stops every "
                    f"run: `tprad plan` says why. Move it out of {self._folder.key}."
                )
                continue
            for field in fields:
                if field.stamps.size or field.quantity == "elevation":
                    self.fields.append(field)

    def remember(self) -> None:
        """Keep the headers in the output's work folder, if there is one, so that the next fetch opens fewer files."""
        with contextlib.suppress(OSError):
            if self._work.exists():
                self._cache.save()

    def lacking(
        self,
        quantity: str,
        days: Sequence[dt.date],
        ignored: Collection[Path] = (),
    ) -> set[dt.date]:
        """Return the days for which a quantity must be fetched. The files in `ignored` do not count.

        A run reads a quantity under one name throughout. So another name than the provider's counts only if it
        serves for all the days.
        """
        fields = []
        for field in self.fields:
            if field.quantity != quantity or field.source.path in ignored:
                continue
            if _is_near(field, days):
                fields.append(field)
        # Of the names that a quantity may have, a run takes the one with the lowest rank.
        best_rank = min((field.rank for field in fields), default=0)
        preferred = [field for field in fields if field.rank == best_rank]
        if not self._coverage.lacking_days(preferred, days):
            return set()
        as_provided = [field for field in fields if field.name == self._names[quantity]]
        return self._coverage.lacking_days(as_provided, days)

    def refuse_mismatch(self, quantities: Collection[str], days: Sequence[dt.date]) -> None:
        """Raise InputError if a run would misread or refuse the provider's files of these quantities."""
        forcing = self._source.table
        if forcing.utc_offset_hours:
            raise InputError(
                f"{self._config.file}: {self._source.setting('utc_offset_hours')} would shift the times of "
                "fetched files, which are in UTC. Fetch into another folder, with a configuration "
                "that does not set it."
            )
        for quantity in sorted(quantities):
            provided_name = self._names[quantity]
            if provided_name not in header.names_of(quantity, forcing):
                raise InputError(
                    f"{self._config.file}: {self._source.setting('variables')} gives {quantity} another name "
                    f"than '{provided_name}', which fetched files have, so no run would read them. "
                    "Add the missing days yourself, or fetch into another folder without that name."
                )
        for field in self.fields:
            if _is_near(field, days) and not self._coverage.is_on_provider_grid(field):
                raise InputError(
                    f"{field} is on another grid than the provider's, so no run could read it "
                    "together with fetched files. Add the missing days on that grid yourself, "
                    "or fetch into another folder."
                )

    def check_download(
        self,
        target: Path,
        lacking: Mapping[str, Collection[dt.date]],
        draft: Path,
    ) -> None:
        """Raise RunError unless the download `draft` holds each quantity of `lacking` on its days.

        `target` is the path that the download is to get, by which messages name it.
        """
        try:
            fields = header.fields(draft, self._source, set(lacking))
        except InputError:
            raise RunError(
                f"{target}: the provider sent a file that cannot be read as forcing, "
                "which was not kept. Fetch again later."
            ) from None
        # The lack of what a run can do without is no reason to lose the rest.
        required = lacking.keys() - needs.dispensable(self._config) or lacking.keys()
        for quantity in sorted(required):
            days = lacking[quantity]
            name = self._names[quantity]
            delivered = [field for field in fields if field.name == name]
            still_lacking = self._coverage.lacking_days(delivered, sorted(days))
            if still_lacking:
                raise RunError(
                    f"{target}: the provider sent a file without all of '{name}' for "
                    f"{min(still_lacking)}, which was not kept. Fetch again later."
                )


def _is_near(field: Field, days: Sequence[dt.date]) -> bool:
    """Tell whether a run over these consecutive days takes the field for a part of its forcing."""
    if not days or not field.stamps.size:
        return False
    start = midnight(days[0]) - NEARBY
    stop = midnight(days[-1]) + DAY + NEARBY
    return bool(field.stamps[0] <= stop and field.stamps[-1] >= start)
