"""The suppliers' terms and closures, matched to the names that the series use."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from ...config.errors import InputError
from ...config.settings import Calendar
from ...schemas.inputs import SupplierClosures, Suppliers
from ...schemas.series import ClosedSpans, SupplierTerms
from ..calendars import MINIMUM_MEASURES, Calendars
from ..dates import YEAR_DAYS
from ..network import Network
from .lead_times import days_off
from .matching import some_of, with_known_spelling
from .order_days import month_days_in, weekdays_in
from .refusals import rejecting, rejecting_repeats

_TERMS = ["order_weekdays", "order_days_of_month", "min_order_value", "min_order_size"]
_FAULT = ["file", "row", "rule", "message"]
_SHOWN_ROWS = 5


@dataclass(frozen=True)
class SupplierTables:
    calendars: Calendars
    closures: pl.DataFrame  # the good ones, with their file and row
    faults: pl.DataFrame  # the first bad row of each supplier, with its rule and message
    warnings: list[str]

    @classmethod
    def of(cls, tables: Mapping[str, pl.DataFrame], known: pl.Series, calendar: Calendar) -> Self:
        """The terms and closures among some input tables, with their faults. Items have the `known` suppliers."""
        suppliers, closures = (
            schema.cast(tables[name]) if name in tables else schema.create_empty()
            for name, schema in (("suppliers", Suppliers), ("closures", SupplierClosures))
        )
        terms, closed = (
            with_known_spelling(rows, "supplier", known := known.drop_nulls()) for rows in (suppliers, closures)
        )
        terms = rejecting_repeats(terms.unique(["supplier", *_TERMS], keep="first", maintain_order=True), ["supplier"])
        terms = _with_days(terms, "order_weekdays", weekdays_in, "weekdays such as Mon, Thu or 1-5")
        terms = _with_days(terms, "order_days_of_month", month_days_in, "days from 1 to 31, as text such as 5, 20")

        both = pl.concat(rows.select("supplier", *_FAULT) for rows in (terms, closed))
        for message in both.filter(pl.col("supplier").is_null())["message"].drop_nulls().head(1):
            raise InputError(message)  # it may concern any series
        unknown = both.filter(~pl.col("supplier").is_in(known.implode()))
        warnings = [
            f'{file}, row {row}: no item has the supplier "{name}", so the row is not used.'
            + (f" They have {some_of(known)}." if len(known) else " Give the items a column supplier.")
            for name, file, row, *_ in unknown.head(_SHOWN_ROWS).rows()
        ]
        if unknown.height > _SHOWN_ROWS:
            warnings.append(f"{unknown.height - _SHOWN_ROWS:,} more rows have unknown suppliers.")
        terms, closed = (rows.filter(pl.col("rule").is_null()) for rows in (terms, closed))
        calendars = Calendars(
            SupplierTerms.cast(terms.with_columns(pl.col("min_order_value", "min_order_size").replace(0, None))),
            ClosedSpans.cast(closed),
            days_off(closed, calendar),
        )
        return cls(calendars, closed, both.drop_nulls("rule").unique("supplier", keep="first"), warnings)

    def faults_on(self, series: pl.DataFrame, as_of: date) -> pl.DataFrame:
        """The suppliers' bad rows, and those of the series' suppliers that take no order in the year ahead."""
        names = series.filter(pl.col("supplied_by").is_null()).select("supplier", "supplied_by").unique()
        first_days = self.calendars.laid_out(names, as_of, YEAR_DAYS).next_order_day(np.zeros((1, 1), np.int64))
        never = names.filter(first_days[0] > YEAR_DAYS).select("supplier")
        closing = never.join(self.closures.filter(pl.col("to") >= as_of), how="cross", suffix="_closed")
        closing = closing.filter(
            (pl.col("supplier_closed") == pl.col("supplier")).fill_null(pl.col("supplier_closed").is_null())
        )
        message = pl.format(
            "{}, row {}: {} is never open on an order day in the year ahead; shorten its closure, or end its items",
            "file",
            "row",
            pl.col("supplier").fill_null("every supplier"),
        )
        longest = closing.sort(pl.col("to") - pl.col("from"), "row").unique("supplier", keep="last")
        longest = longest.with_columns(rule=pl.lit("never_open"), message=message)
        return pl.concat([self.faults, longest.select("supplier", *_FAULT)]).unique("supplier", keep="first")

    def applied_to(self, series: pl.DataFrame, as_of: date) -> pl.DataFrame:
        """The series under their suppliers' terms.

        Order days take the place of a review interval. A supplier's bad row costs its series.
        """
        is_bought = pl.col("supplied_by").is_null()
        has_order_days = is_bought & pl.col("supplier").is_in(self.calendars.with_order_days.implode())
        series = series.with_columns(review_days=pl.when(has_order_days).then(1.0).otherwise("review_days"))
        faults = self.faults_on(series, as_of).select("supplier", fault=pl.struct(_FAULT))
        fault = pl.col("fault").struct
        costs = is_bought & pl.col("rule").is_null() & fault["rule"].is_not_null()
        return (
            series.join(faults, "supplier", "left", nulls_equal=True, maintain_order="left")
            .with_columns(pl.when(costs).then(fault[name]).otherwise(name).alias(name) for name in _FAULT)
            .drop("fault")
        )


def with_minimum_days(series: pl.DataFrame, calendars: Calendars, per_day: pl.DataFrame) -> pl.DataFrame:
    """Adds for how many days a supplier's minimum buys, and how many series, from the `units` sold `per_day`.

    Both move in steps of a fifth, which keeps the points and their fit steady.
    """
    ids = series["series_id"].to_numpy()
    sold = np.bincount(per_day["series_id"].to_numpy(), per_day["units"].to_numpy(), ids.max(initial=0) + 1)[ids]
    sold = network.summed(sold.astype(float)) if (network := Network.of(series)) else sold
    bought = pl.col("sold").clip(0) * pl.col("supplied_by").is_null()
    days = pl.max_horizontal(
        pl.col(least) / (bought * pl.col(unit)).sum().over("supplier") for least, unit in MINIMUM_MEASURES.items()
    )

    def in_steps(value: pl.Expr) -> pl.Expr:
        return pl.when(days.is_finite()).then((2 ** ((4 * value.log(2)).round() / 4)).round(2))

    rows = calendars.with_minimums(series).with_columns(sold=sold.astype(float))
    sharing = (bought > 0).sum().over("supplier")
    return series.with_columns(rows.select(minimum_days=in_steps(days), minimum_series=in_steps(sharing)))


def _with_days(
    terms: pl.DataFrame, column: str, read: Callable[[str], list[int] | None], expected: str
) -> pl.DataFrame:
    days = pl.Series([None if text is None else read(text) for text in terms[column]], dtype=pl.List(pl.Int8))
    message = pl.format(f'{{}}, row {{}}: {column} is "{{}}"; expected {expected}', "file", "row", column)
    terms = rejecting(terms, pl.col(column).is_not_null() & pl.lit(days).is_null(), f"bad_{column}", message)
    return terms.with_columns(days.alias(column))
