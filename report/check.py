"""How the inputs were understood, for the terminal."""

import dataframely as dy
import polars as pl

from ..schemas.demand import LocationDays
from ..transforms.catalogue.refusals import rejected_series
from ..transforms.quality.odd_days import odd_days
from .text import amount

_SHOWN = 8
_SHOWN_DAYS = 20


def table_lines(name: str, label: str, guesses: list[tuple[str, str | None]]) -> list[str]:
    """Each finding beside the setting that would pin it."""
    width = max((len(finding) for finding, setting in guesses if setting), default=0)
    return [f"{name}: {label}", *(f"  {finding:{width}}  {setting or ''}".rstrip() for finding, setting in guesses), ""]


def demand_lines(location_days: dy.DataFrame[LocationDays], country: str | None) -> list[str]:
    if location_days.is_empty():
        return []
    total = location_days.select(pl.col("sales", "returns", "sold", "returned").sum()).row(0, named=True)
    lines = [
        f"Demand runs from {location_days['date'].min()} to {location_days['date'].max()}:"
        f" {total['sales']:,} lines with {amount(total['sold'])} units,"
        f" and {total['returns']:,} returns with {amount(total['returned'])}."
    ]
    for (looks,), days in odd_days(location_days, country).sort("looks").group_by("looks", maintain_order=True):
        latest = [
            f"{day} ({count:,} lines, usually {usual:,.0f})"
            for day, count, usual, _ in days.sort("date").tail(_SHOWN_DAYS).rows()
        ]
        advice = "mend the extract, or list them in --ignore-days"
        advice += "" if country or looks != "empty" else ". For public holidays, set calendar.country"
        lines += [
            f"{days.height:,} days look {looks}. If that is wrong, {advice}. The latest:",
            *(f"  {day}" for day in latest),
        ]
    return lines


def series_lines(series: pl.DataFrame, codes: pl.DataFrame, rejects: pl.DataFrame) -> list[str]:
    matched = series["series_id"].is_in(codes["series_id"].drop_nulls().implode()).sum()
    rejected = rejected_series(rejects).height
    return [
        f"{series.height:,} series would be planned, {matched:,} of them with demand. {rejected:,} are rejected.",
        *(f"  {message}" for message in rejects["message"].head(_SHOWN)),
    ]
