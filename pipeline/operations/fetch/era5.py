"""Fetches what the forcing or the pressure levels lack of ERA5 or ERA5-Land from the Climate Data Store ("the Store").

A final month is one file. The newest months are preliminary (ERA5T), and come as a file a day, so that a nightly
update changes no old file; they give way to the month's file once that is final. What existing files lack, in
variables, area or days, comes in a further file beside them.
"""

import calendar
import datetime as dt
import functools
from collections.abc import Collection
from pathlib import Path

import requests

from pipeline.core.base import storage
from pipeline.core.base.hashes import fingerprint
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import LEVELS_KEY
from pipeline.operations.fetch import needs, period, preliminary
from pipeline.operations.fetch.cds import ClimateDataStore
from pipeline.operations.fetch.download import download
from pipeline.operations.fetch.era5_orders import DATASETS, PRESSURE_LEVELS, Era5Dataset, Order, area_around
from pipeline.operations.fetch.folder import InputFolder
from pipeline.operations.fetch.holdings import Holdings
from pipeline.operations.fetch.listing import FetchListing, MissingFile
from pipeline.sources import find
from pipeline.sources.gridded.header import Field

DELAY_DAYS = 6  # the Store is taken to have a day once it is this old
FINAL_DAYS = 100  # a month counts as final this long after its end
STAMP_MINUTE = 0  # ERA5's times are whole hours
NAME_HASH_DIGITS = 8  # the length of the hash in a further file's name; preliminary.py expects just this many
# A forcing that is fetched from scratch gets these quantities, whether the products need them or not.
CUSTOMARY = {"dsr", "dlr", "dsr_direct", "cloud_cover", "elevation", "water_column"}


def list_missing(
    config: Config,
    folder: InputFolder,
    first: dt.date,
    last: dt.date,
    today: dt.date,
) -> FetchListing:
    """Return the files to order for what the forcing lacks from `first` to `last`, both included.

    Days that the Store does not have are left out. Raise InputError if a run could not read the
    fetched files together with those that are there.
    """
    dataset = _dataset_of(config, folder)
    newest_day = today - dt.timedelta(days=DELAY_DAYS)
    first = max(first, dataset.first_whole_day)
    last = min(last, newest_day)
    return _Planner(config, folder, first, last, today).listing()


def _dataset_of(config: Config, folder: InputFolder) -> Era5Dataset:
    return PRESSURE_LEVELS if folder.role == LEVELS_KEY else DATASETS[config.forcing.format]


class _Planner:
    """Turns what the files lack into orders.

    A preliminary file is called outdated once its month is final. It then counts as absent.
    """

    def __init__(
        self,
        config: Config,
        folder: InputFolder,
        first: dt.date,
        last: dt.date,
        today: dt.date,
    ) -> None:
        self._config = config
        self._folder = folder
        self._today = today
        self._days = period.days_between(first, last)
        self._format = "era5-levels" if folder.role == LEVELS_KEY else config.forcing.format  # it begins files' names
        self._dataset = _dataset_of(config, folder)
        self._store = ClimateDataStore(config.fetch.wait_minutes)

        variables = self._dataset.variables
        names = {quantity: variable.in_file for quantity, variable in variables.items()}
        self._holdings = Holdings(config, folder, names, STAMP_MINUTE)
        self._listing = FetchListing(notes=self._holdings.notes, tidying=[self._holdings.remember])

        self._day_of_outdated = self._outdated_files()
        self._lacking_days = {
            quantity: self._holdings.lacking(quantity, self._days, ignored=self._day_of_outdated)
            for quantity in self._needed_quantities() & names.keys()
        }
        self._customary = self._customary_quantities()
        self._months = self._months_to_plan(last)

    def listing(self) -> FetchListing:
        """Return the missing files, in the order of their times. Call this once."""
        lacking_quantities = [quantity for quantity, days in self._lacking_days.items() if days]
        if lacking_quantities:
            self._holdings.refuse_mismatch(lacking_quantities, self._days)
        for month in self._months:
            if self._is_final(month):
                self._plan_final_month(month)
            else:
                for day in _days_of_month(month):
                    self._plan_preliminary_day(day)
        return self._listing

    def _needed_quantities(self) -> set[str]:
        if self._folder.role == LEVELS_KEY:
            return needs.on_levels(self._config, set(self._holdings.quantities))
        return needs.quantities(self._config, self._holdings.quantities)

    def _preliminary_files(self) -> dict[Path, dt.date]:
        """Return the day of each preliminary file that has been read."""
        return preliminary.days_of_files(self._format, self._folder, self._holdings.fields)

    def _outdated_files(self) -> dict[Path, dt.date]:
        """Return the day of each preliminary file whose month is final."""
        day_of_file = self._preliminary_files()
        return {path: day for path, day in day_of_file.items() if self._is_final(day)}

    def _months_to_plan(self, last: dt.date) -> list[dt.date]:
        """Return the first day of each month that has a day to fetch or an outdated file.

        Preliminary days give way to final ones anywhere in the period up to `last`, even before the
        first day to fetch.
        """
        period_start = self._config.period.start - period.margin("forcing")
        days = list(self._days)
        for day in self._day_of_outdated.values():
            if period_start <= day <= last:
                days.append(day)
        return sorted({day.replace(day=1) for day in days})

    def _customary_quantities(self) -> set[str]:
        """Return what is asked for beside the needed quantities.

        An existing forcing gets none that it has done without, which would put a jump into the products' series.
        """
        customary = set(CUSTOMARY)
        if "budget" in self._config.output.products:
            customary.add("snow_cover")
        held = self._holdings.quantities
        if held & {"dsr", "air_temperature"}:
            customary &= held
        return customary & self._dataset.variables.keys()

    def _is_final(self, day: dt.date) -> bool:
        """Tell whether the month of a day is final."""
        month_end = _days_of_month(day)[-1]
        age = self._today - month_end
        return age.days >= FINAL_DAYS

    def _lacking_on(self, days: list[dt.date]) -> dict[str, set[dt.date]]:
        """Return the needed quantities that are lacking on any of these days, with those days."""
        lacking = {}
        for quantity, lacking_days in self._lacking_days.items():
            common_days = lacking_days.intersection(days)
            if common_days:
                lacking[quantity] = common_days
        return lacking

    def _with_customary(self, quantities: Collection[str]) -> set[str]:
        """Add the customary quantities if the days or the area are new.

        Every run needs the air temperature, so its lack is taken to mean that nothing has been fetched there.
        """
        if "air_temperature" in quantities:
            return self._customary.union(quantities)
        return set(quantities)

    def _plan_preliminary_day(self, day: dt.date) -> None:
        """Ask for what a day lacks, if it lacks anything."""
        lacking = self._lacking_on([day])
        if not lacking:
            return
        order = Order(self._with_customary(lacking), [day], area_around(self._config))
        stem = preliminary.stem(self._format, day)
        is_whole = "air_temperature" in lacking
        self._list_order(order, stem, is_whole, replaced=[])

    def _plan_final_month(self, month: dt.date) -> None:
        """Ask for what the month lacks, and for all else that its preliminary files hold."""
        month_days = _days_of_month(month)
        lacking = self._lacking_on(month_days)
        outdated = [path for path, day in self._day_of_outdated.items() if day in month_days]
        unreplaced = self._unreplaced_fields(outdated)
        if not lacking and not unreplaced:
            if outdated:
                remove_outdated = functools.partial(self._remove_replaced, outdated)
                self._listing.tidying.append(remove_outdated)
            return

        days = {self._day_of_outdated[field.source.path] for field in unreplaced}
        for quantity, lacking_days in lacking.items():
            days |= lacking_days
            # The month's days outside the period come too.
            days |= self._holdings.lacking(quantity, month_days, ignored=self._day_of_outdated)
        quantities = self._with_customary(lacking)
        quantities |= {field.quantity for field in unreplaced}
        order = Order(quantities, sorted(days), area_around(self._config, unreplaced))
        stem = f"{self._format}_{month:%Y-%m}"
        is_whole = "air_temperature" in lacking and order.days == month_days
        *earlier_parts, last_part = order.parts()
        for part in earlier_parts:
            self._list_order(part, stem, is_whole, replaced=[])
        self._list_order(last_part, stem, is_whole, replaced=outdated)

    def _unreplaced_fields(self, paths: list[Path]) -> list[Field]:
        """Return the fields of some preliminary files that the final files do not wholly hold."""
        if not paths:
            return []
        fields = [field for field in self._holdings.fields if field.source.path in paths]
        return preliminary.unreplaced(fields, self._final_fields())

    def _final_fields(self) -> list[Field]:
        """Return the fields of the files that are neither preliminary nor symbolic links to preliminary ones."""
        preliminary_files = self._preliminary_files()
        final_fields = []
        for field in self._holdings.fields:
            path = field.source.path
            linked = path if storage.is_remote(path) else path.resolve()
            if path not in preliminary_files and linked not in preliminary_files:
                final_fields.append(field)
        return final_fields

    def _list_order(self, order: Order, stem: str, is_whole: bool, replaced: list[Path]) -> None:
        """Add an order to the listing, as a file whose name begins with `stem`.

        `is_whole` says that the order is for a whole day or month, and does not just complete other files.
        Only the first such file has the plain name. Any other adds a hash, so that names never clash.
        `replaced` are the preliminary files to remove once it has come.
        """
        name = f"{stem}.nc"
        if not is_whole or (self._folder.path / name).exists():
            request_hash = fingerprint(order.as_request(self._dataset))
            name = f"{stem}_{request_hash[:NAME_HASH_DIGITS]}.nc"
        target = self._folder.target(name)
        if target.exists():
            self._listing.failures.append(self._folder.explain_useless_file(target))
            return
        get = functools.partial(self._get, order, target, replaced)
        self._listing.missing.append(MissingFile(target, self._dataset.name, get))

    def _get(self, order: Order, target: Path, replaced: list[Path]) -> bool:
        """Have the Store make a file, download and check it, and remove the files that it replaces."""
        request = order.as_request(self._dataset)
        url = self._store.prepare(self._dataset.name, request, target)
        lacking = self._lacking_on(order.days)
        expected = {quantity: days for quantity, days in lacking.items() if quantity in order.quantities}
        check = functools.partial(self._holdings.check_download, target, expected)
        with requests.Session() as session:
            download(session, url, target, check=check)
        if replaced:
            self._remove_replaced(replaced)
        return True

    def _remove_replaced(self, paths: list[Path]) -> None:
        """Delete those of some preliminary files that final ones wholly hold, and note the others."""
        self._holdings.read_new_files()
        kept = preliminary.remove_replaced(paths, self._holdings.fields, self._final_fields())
        if kept:
            self._listing.notes.append(
                f"{find.name_some(kept)}: preliminary, but kept, since the final files do not hold "
                f"all that it does. Move it out of {self._folder.key} if a run finds that the two "
                "disagree."
            )


def _days_of_month(day: dt.date) -> list[dt.date]:
    """Return all the days of the month in which a day lies."""
    _, length = calendar.monthrange(day.year, day.month)
    return period.days_between(day.replace(day=1), day.replace(day=length))
