"""The day on which a timestamp with a zone falls: the one written, or that of `input.timezone`."""

import polars as pl

from ..guesses import Guess

_ZONED_TIME = (
    r"(?i)[\sT](?<hour>\d{1,2})[:.]?(?<minute>\d{2})(?:[:.]?\d{2}(?:[.,]\d+)?)?\s*(?<half>[ap]m)?\s*"
    r"(?:Z|UTC|GMT|(?:UTC|GMT)?(?<sign>[+-])(?<hours>\d{1,2}):?(?<minutes>\d{2})?(?:\s*[a-z]+|\[.+\])?)$"
)


def zone_of(dtype: pl.DataType) -> str | None:
    return dtype.time_zone if isinstance(dtype, pl.Datetime) else None


def day_of_stored(cells: pl.Expr, dtype: pl.DataType, timezone: str | None) -> pl.Expr:
    return (cells.dt.convert_time_zone(timezone) if timezone and zone_of(dtype) else cells).dt.date()


def has_zone(texts: pl.Series) -> bool:
    return texts.str.contains(_ZONED_TIME).any()


def day_of_text(text: pl.Expr, written_day: pl.Expr, timezone: str) -> pl.Expr:
    """A timestamp's day in the business's zone. A text without a zone keeps its day."""
    time = text.str.extract_groups(_ZONED_TIME).struct
    hour, minute, hours, minutes = (time[name].cast(pl.Int64) for name in ("hour", "minute", "hours", "minutes"))
    half = time["half"].str.to_lowercase()
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "pm").cast(pl.Int64))
    sign = pl.when(time["sign"] == "-").then(-1).otherwise(1)
    offset_minutes = sign * (60 * hours.fill_null(0) + minutes.fill_null(0))
    instant = written_day.cast(pl.Datetime("ms", "UTC")) + pl.duration(minutes=60 * hour + minute - offset_minutes)
    return instant.dt.convert_time_zone(timezone).dt.date().fill_null(written_day)


def zone_guess(header: str, own_zone: str | None, timezone: str | None) -> Guess:
    """The note on which zone decided the days.

    `own_zone` is None where each value has its own. A run mentions UTC, which is seldom where the business is.
    """
    if timezone:
        return Guess(f"the times of {header} are converted to {timezone}", f'input.timezone = "{timezone}"', True)
    if own_zone:
        finding = f"the days of {header} are those of {own_zone}, since input.timezone is not set"
        return Guess(finding, is_plain=own_zone != "UTC")
    return Guess(
        f"the days of {header} are as written, whatever their zone, since input.timezone is not set", None, True
    )
