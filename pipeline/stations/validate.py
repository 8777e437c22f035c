"""Scores a product against stations, at the scales of Li et al. (2023), with the unprocessed forcing beside it."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pipeline.core.base import scores
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import describe
from pipeline.core.base.intervals import SEASONS
from pipeline.core.base.period import label
from pipeline.core.settings import Config
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.reader import ProductReader, Sampling
from pipeline.delivery.reports import charts
from pipeline.delivery.reports.page import PageSection
from pipeline.stations import coverage
from pipeline.stations.matching import QUANTITIES, StationMatcher
from pipeline.stations.observations import Observations
from pipeline.stations.time_scales import SKIES, SOURCES

PAIR_COLUMNS = ["station", "variable", "scale", "time", "season", "sky", "measured", *SOURCES]
LEAST_DAILY_PAIRS = 3  # with fewer daily pairs than this, the time series is drawn at the finest scale


class Validation:
    """The scores of a store against stations.

    pairs : every measured mean with its estimates [W m-2], at every scale, in PAIR_COLUMNS; and with the product's
        standard deviation, if the store has it
    table : the scores by variable, scale, station, season, sky and source; "(all)" and "all" pool the others
    notes : what was left out, and what stands in for what
    """

    def __init__(
        self,
        store: ProductReader,
        records: list[Observations],
        config: Config | None,
        points: PointReader | None = None,
    ) -> None:
        """Pair and score the stations. With a `config` that has a forcing, that forcing is scored on the same rows.

        A station that is among the `points` is paired with its point, and with `store` only if that gives no pair.

        Raises InputError if the store holds means at overpass time, or if no station has a pair.
        """
        if store.sampling is Sampling.OVERPASS_MEAN:
            raise InputError(
                f"{store.path} holds {store.sampling.value}, which a station's means of whole days do not measure. "
                "Validate the overpass product itself, whose table has these scales too."
            )
        notes = []
        if store.sampling is Sampling.CLEAR_DAY:
            notes.append(f"{store.path} holds {store.sampling.value}, but cloudy days are scored too.")

        matcher = StationMatcher(store, config)
        parts = []
        for observations in records:
            paired = _paired_with_point(points, observations, config, notes) if points else []
            if not paired:
                paired = _paired(matcher, observations)
            if paired and isinstance(store, PointReader):
                notes.append(_note_on_point(store, observations))
            parts += paired
        if not parts:
            raise InputError(_why_no_pairs(store, records, matcher))

        notes += matcher.notes + matcher.refusals
        self.pairs = pd.concat(parts, ignore_index=True).filter([*PAIR_COLUMNS, coverage.COLUMN])
        if coverage.COLUMN in self.pairs:
            notes.append(coverage.NOTE)
        self.notes = list(dict.fromkeys(notes))
        self.table = _score(self.pairs)

    @property
    def headline(self) -> pd.DataFrame:
        """The scores over all seasons and skies."""
        overall = self.table.query("season == 'all' and sky == 'all'")
        return overall.drop(columns=["season", "sky"])

    def sections(self) -> list[PageSection]:
        """Return the report: for each variable, its headline with figures, and its finest scale by season and sky."""
        headline = self.headline
        sections = []
        for variable, table in self.table.groupby("variable", sort=False):
            pairs = self.pairs[self.pairs["variable"] == variable]
            sources = list(table["source"].unique())
            finest_scale = table["scale"].iloc[0]
            figures = [
                _scatter_figure(pairs, sources),
                _course_figure(pairs, sources, finest_scale),
            ]
            overall = headline[headline["variable"] == variable].drop(columns="variable")
            sections.append(PageSection(str(variable), table=overall, figures=figures))

            finest = table[table["scale"] == finest_scale].drop(columns=["variable", "scale"])
            by_season = finest[finest["season"] != "all"].drop(columns="sky")
            by_sky = finest[finest["sky"] != "all"].drop(columns="season")
            sections.append(PageSection(f"{variable}, {finest_scale}, by season", table=by_season))
            sections.append(PageSection(f"{variable}, {finest_scale}, by sky", table=by_sky))
        return sections


def _paired(matcher: StationMatcher, observations: Observations) -> list[pd.DataFrame]:
    return [pairs for pairs in matcher.pairs(observations) if len(pairs)]


def _paired_with_point(
    points: PointReader, observations: Observations, config: Config | None, notes: list[str]
) -> list[pd.DataFrame]:
    """Return a station's pairs with its own point, if it has any, and add to `notes` what it is compared with."""
    lat, lon, _ = observations.record.site
    instead = "so it is compared with its cell of the grid"
    if not points.cell(lat, lon):
        notes.append(f"{observations.name} {points.outside_clause(lat, lon)}, {instead}.")
        return []
    matcher = StationMatcher(points, config)
    paired = _paired(matcher, observations)
    if paired:
        notes += [_note_on_point(points, observations), *matcher.notes, *matcher.refusals]
    else:
        notes += [f"{observations.name} has no pair with its point in {points.path}, {instead}.", *matcher.refusals]
    return paired


def _note_on_point(points: PointReader, observations: Observations) -> str:
    """Return the sentence that says which point a station is compared with."""
    lat, lon, elevation = observations.record.site
    cell = points.cell(lat, lon, observations.name)
    assert cell
    _, number = cell
    distance = points.distances(lat, lon)[number]
    point_elevation = float(np.asarray(points.array("elevation")[number]))
    return (
        f"{observations.name} ({elevation:,.0f} m high) is compared with the point {points.names[number]!r} "
        f"({point_elevation:,.0f} m high, {distance:,.0f} m away) of {points.path}."
    )


def _why_no_pairs(store: ProductReader, records: list[Observations], matcher: StationMatcher) -> str:
    """Return the message for stations of which none has a pair."""
    if matcher.refusals:
        # As many as one station can have are enough to show the remedy.
        return " ".join(matcher.refusals[: len(QUANTITIES)])
    if isinstance(store, PointReader) and matcher.notes:
        return f"{matcher.notes[0]} No station has a pair. Check their places and periods against the list of points."
    place = describe(store.grid.bounds)
    start = label(store.times.starts[0])
    stop = label(store.times.stops[-1])
    return (
        f"{store.path} ({place}; {start} to {stop} UTC) shares no dsr or dlr with {records[0].record.origin}. "
        "Check the stations' places, periods and columns, and `tprad status`."
    )


def _score(pairs: pd.DataFrame) -> pd.DataFrame:
    """Return the scores of each source in every group that has pairs, with the shortwave first."""
    rows = []
    for (variable, scale), scale_pairs in pairs.groupby(["variable", "scale"], sort=False):
        for station, station_pairs in _by_station(scale_pairs):
            for conditions, group in _by_season_and_sky(station_pairs):
                labels = {"variable": variable, "scale": scale, "station": station, **conditions}
                for source in SOURCES:
                    statistics = scores.score(group[source], group["measured"])
                    if source == "product":
                        statistics |= coverage.shares(group)
                    rows.append({**labels, "source": source, **statistics})
    table = pd.DataFrame(rows).query("n > 0")
    return table.sort_values("variable", ascending=False, kind="stable", ignore_index=True)


def _by_station(pairs: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the pairs of all the stations together, if there are several, and then those of each."""
    if pairs["station"].nunique() > 1:
        yield "(all)", pairs
    yield from pairs.groupby("station", sort=False)


def _by_season_and_sky(pairs: pd.DataFrame) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
    """Yield all the pairs, then those of each season, then those of each sky; each group with its labels."""
    yield {"season": "all", "sky": "all"}, pairs
    for season, group in _in_order(pairs, "season", SEASONS):
        yield {"season": season, "sky": "all"}, group
    for sky, group in _in_order(pairs, "sky", SKIES):
        yield {"season": "all", "sky": sky}, group


def _in_order(pairs: pd.DataFrame, column: str, classes: Iterable[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each of the classes that a column holds, in the order given, with its pairs."""
    for name in classes:
        group = pairs[pairs[column] == name]
        if len(group):
            yield name, group


def _scatter_figure(pairs: pd.DataFrame, sources: list[str]) -> Figure:
    """Return one variable's estimates against the measurements, with a panel for each source and scale."""
    panels = {}
    for source in sources:
        for scale, scale_pairs in pairs.groupby("scale", sort=False):
            measured = scale_pairs["measured"].to_numpy()
            estimated = scale_pairs[source].to_numpy()
            panels[f"{source}, {scale}"] = (measured, estimated)
    return charts.scatter(panels, "measured", "estimated", pairs["scale"].nunique())


def _course_figure(pairs: pd.DataFrame, sources: list[str], finest_scale: str) -> Figure:
    """Return one variable's time series at each station: by the day, or at the finest scale if the days are too few."""
    daily_pairs = (pairs["scale"] == "daily").sum()
    scale = "daily" if daily_pairs >= LEAST_DAILY_PAIRS else finest_scale
    scale_pairs = pairs[pairs["scale"] == scale]
    courses = {}
    for station, station_pairs in scale_pairs.groupby("station", sort=False):
        course = station_pairs.set_index("time").filter(["measured", *sources, coverage.COLUMN])
        if scale == "daily":
            course = course.asfreq("D")  # so that the lines break at missing days
        courses[f"{station}, {scale}"] = course
    figure = charts.lines({title: course[["measured", *sources]] for title, course in courses.items()})

    for axes, course in zip(figure.axes, courses.values(), strict=False):
        if coverage.COLUMN in course and course[coverage.COLUMN].notna().any():
            lowest = course["product"] - course[coverage.COLUMN]
            highest = course["product"] + course[coverage.COLUMN]
            axes.fill_between(course.index, lowest, highest, color=charts.line_colour(1), alpha=0.25, linewidth=0)
            axes.title.set_text(f"{axes.get_title()}, with one standard deviation")
    return figure
