"""Which series are planned, which demand is theirs, and which of them must be rejected."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import dataframely as dy
import polars as pl

from ...config.errors import InputError
from ...config.settings import Settings
from ...config.tables import KEY
from ...config.units import usual_unit
from ...schemas.demand import BadDemand, DemandCodes, LocationDays
from ...schemas.inputs import Items, Kits
from ...schemas.series import Aliases, Rejects, Series
from .aliases import aliases_of
from .classes import with_classes
from .items import one_row_each, with_gaps_filled, with_gaps_rejected, without_unset_limits
from .kits import flattened, for_components, kits_named
from .matching import for_each_series, tidy_codes, with_known_keys, with_known_spelling, with_owners
from .sample import with_sample_flags
from .sources import above_lost_branches, with_bad_sources_rejected
from .succession import inherited, is_too_early, moved, split_off_replaced, split_off_replaced_locations
from .suppliers import SupplierTables


@dataclass(frozen=True)
class Catalogue:
    """The series of a span of as-of dates.

    Each is planned after `planned_after` and up to `planned_until`, if given.
    """

    series: pl.DataFrame  # sorted by item and location; series_id is the position
    codes: pl.DataFrame  # the demand's source keys, each with its series_id or null; a kit's also for each component
    rejects: pl.DataFrame  # each counts once its `date`, if it has one, is past
    successors: pl.DataFrame  # of replaced items
    moves: pl.DataFrame  # the successors of replaced locations
    aliases: dy.DataFrame[Aliases]
    waiting: pl.Series  # successors that are not to be bought yet
    receipts: pl.DataFrame | None = None
    suppliers: SupplierTables | None = None

    def on(
        self,
        as_of: date,
        recorded_from: date | None,
        stopped_locations: pl.Series,
        yearly_demand: pl.DataFrame,
        settings: Settings,
    ) -> tuple[dy.DataFrame[Series], pl.DataFrame]:
        """The series to compute on a date, and that date's `Rejects`, each with its series_id."""
        planned = with_sample_flags(self.series.filter(_is_planned(as_of)))
        planned = with_gaps_rejected(with_gaps_filled(planned, as_of, self.receipts, settings), settings)
        planned = self.suppliers.applied_to(planned, as_of) if self.suppliers else planned
        # Days before the extract begins are unknown, not days without demand.
        planned = planned.with_columns(pl.col("launch_date").clip(recorded_from))
        applies = pl.col("series_id").is_null() | pl.col("series_id").is_in(planned["series_id"].implode())
        from_rows = self.rejects.filter(applies, (pl.col("date") < as_of).fill_null(True))
        is_lost = pl.col("series_id").is_in(from_rows["series_id"].drop_nulls().implode())
        planned = with_bad_sources_rejected(planned, is_lost | pl.col("rule").is_not_null())
        columns = ["series_id", *Rejects.column_names()]
        rejects = pl.concat([planned.filter(pl.col("rule").is_not_null()).select(columns), from_rows.select(columns)])
        is_rejected = planned["series_id"].is_in(rejects["series_id"].drop_nulls().implode())
        rejects = pl.concat([rejects, above_lost_branches(planned, is_rejected).select(columns)])
        kept = planned.filter(~is_rejected).with_columns(
            feed_stopped=pl.col("location").is_in(stopped_locations.implode()), minimum_days=None, minimum_series=None
        )
        return Series.cast(with_classes(kept, yearly_demand, settings.service.classes.levels)), rejects.sort(
            *KEY, "file", "row", "rule"
        )

    def rejecting(self, rows: pl.DataFrame, dated_by: str, shared_by: Sequence[str] = ()) -> Self:
        """The catalogue with the bad rows of another table.

        One without an item costs the series that it is `shared_by`.
        """
        bad = rows.drop_nulls("rule")
        nameless = bad.filter(pl.col("item").is_null())
        if shared_by:
            nameless = self._sharing(nameless, shared_by)
        bad = pl.concat([for_each_series(bad, self.series), nameless], how="diagonal")
        return replace(
            self,
            rejects=pl.concat(
                [self.rejects, bad.select("series_id", pl.col(dated_by).alias("date"), *Rejects.column_names())]
            ),
        )

    def _sharing(self, rows: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
        for message in rows.filter(pl.all_horizontal(pl.col(names).is_null()))["message"].head(1):
            raise InputError(message)  # it concerns every series
        for name in names:
            rows = with_known_spelling(rows, name, self.series[name])
        found = with_owners(rows.unique(names), self.series, names)
        found = found.with_columns(pl.col(f"own_{name}").alias(name) for name in names).drop("item")
        return found.join(self.series.select(list({"series_id", *KEY, *names})), list(names), nulls_equal=True)

    def for_successors_too(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Each row with every series that it is about, or that has inherited the history that it is about."""
        if self.moves.height:
            rows = pl.concat([rows, moved(with_known_keys(rows, self.moves).join(self.moves, KEY, "semi"), self.moves)])
        passed_on = with_known_keys(rows, self.successors).join(
            self.successors.select("item", "successor").unique(), "item"
        )
        return for_each_series(
            pl.concat([rows, passed_on.with_columns(item="successor").drop("successor")]), self.series
        )

    def at_locations(self, days: dy.DataFrame[LocationDays]) -> dy.DataFrame[LocationDays]:
        """The days with each location of the demand spelt as the series spell it."""
        spellings = self.codes.select("spelt_location", location="sold_at").unique("spelt_location")
        return LocationDays.cast(
            days.with_columns(pl.col("location").replace(spellings["spelt_location"], spellings["location"]))
        )


def _is_planned(as_of: date) -> pl.Expr:
    return (pl.col("planned_after") < as_of).fill_null(True) & (pl.col("planned_until") >= as_of).fill_null(True)


def build_catalogue(
    listed: dy.DataFrame[Items],
    spelt: dy.DataFrame[DemandCodes],
    bad_rows: dy.DataFrame[BadDemand],
    kits: dy.DataFrame[Kits],
    settings: Settings,
    as_of: date,
    *,
    lists_items: bool,
    lists_locations: bool,
) -> Catalogue:
    """Matches the demand's codes to the items table, through kits and succession.

    Without an items table, `listed` is an empty one and `lists_items` is false.
    """
    default_location = settings.defaults.location
    nameless = pl.concat([rows.filter(pl.col("item").is_null()) for rows in (listed, bad_rows)], how="diagonal")
    items = one_row_each(tidy_codes(listed.drop_nulls("item"), default_location))
    items = without_unset_limits(items)
    waiting = items.drop_nulls("replaces").filter(waits := is_too_early(as_of, settings))["item"]
    items, successors = split_off_replaced(items, waits)
    items, moves = split_off_replaced_locations(items, successors)
    spellings = pl.concat([items.select(KEY), successors.select(KEY), moves.select(KEY)])
    parts, bad_kits = flattened(kits, spellings["item"])

    def for_planned(rows: pl.DataFrame) -> pl.DataFrame:
        rows = with_known_keys(tidy_codes(rows, default_location), spellings)
        rows = rows.with_columns(sold_as="item", sold_at="location", per_kit=1.0)
        rows = inherited(moved(rows, moves), successors, by_location=lists_locations)
        components = inherited(moved(for_components(rows, parts), moves), successors, by_location=lists_locations)
        return pl.concat([rows, components], how="diagonal")

    codes = for_planned(spelt.with_columns(spelt_item="item", spelt_location="location"))
    bad_demand = for_planned(bad_rows.drop_nulls("item"))
    # A successor's own launch date would cut off the history that it inherits.
    inherits = pl.col("replaces").is_not_null() | pl.col("replaces_location").is_not_null()
    items = items.with_columns(launch_date=pl.when(~inherits).then("launch_date"))

    if lists_locations:
        series = items.with_columns(planned_after=pl.lit(None, pl.Date), planned_until=pl.lit(None, pl.Date))
    else:
        seen = pl.concat([codes.select(*KEY, date="first_date"), bad_demand.select(*KEY, "date")])
        series = _at_each_location(items, seen, default_location, lists_items)
    series = (
        with_known_spelling(series, "supplied_by", series["location"])
        .join(kits_named(parts), "item", "left")
        .sort(KEY)
        .with_columns(series_id=pl.int_range(pl.len(), dtype=pl.Int32))
    )

    codes = codes.join(series.select(*KEY, "series_id"), KEY, "left")
    rejects = pl.concat(
        [nameless, for_each_series(bad_demand, series), for_each_series(bad_kits, series), _in_mixed_units(codes)],
        how="diagonal",
    )
    rejects = rejects.select("series_id", "date", *Rejects.column_names())
    links = successors if lists_locations else successors.with_columns(location=pl.lit(None, pl.String))
    return Catalogue(series, codes, rejects, successors, moves, aliases_of(series, codes, links, moves, parts), waiting)


def _in_mixed_units(codes: pl.DataFrame) -> pl.DataFrame:
    """A reject for each series, from the day that its second unit appears."""
    units = (
        codes.with_columns(usual=usual_unit(pl.col("unit")))
        .drop_nulls(["series_id", "usual"])
        .group_by("series_id", *KEY, "usual")
        .agg(pl.col("first_date").min(), pl.col("unit").str.strip_chars().str.to_lowercase().min())
    )
    return (
        units.sort("first_date", "unit")
        .filter(pl.len().over("series_id") > 1)
        .group_by("series_id", *KEY)
        .agg(date=pl.col("first_date").slice(1).first(), units=pl.col("unit").str.join('" and "'))
        .with_columns(
            rule=pl.lit("mixed_units"),
            message=pl.format('{} has demand in "{}"; convert it to one unit', "item", "units"),
        )
    )


def _at_each_location(
    items: pl.DataFrame, seen: pl.DataFrame, default_location: str, lists_items: bool
) -> pl.DataFrame:
    """A series for each location from its first demand on. Until it has any, an item is at the default location."""
    seen = seen.group_by(KEY).agg(planned_after=pl.col("date").fill_null(date.min).min())
    everywhere = seen.join(items.drop("location"), "item", "inner" if lists_items else "left")
    first_sales = seen.group_by("item").agg(planned_until=pl.col("planned_after").min())
    only_default = pl.col("location").eq(default_location).all().over("item")
    always = pl.when(~(only_default & lists_items)).then("planned_after")
    waiting = items.join(first_sales, "item", "left").join(everywhere.filter(only_default), "item", "anti")
    return pl.concat([everywhere.with_columns(planned_after=always), waiting], how="diagonal")
