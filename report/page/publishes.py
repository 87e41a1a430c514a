"""What was published, and by whom."""

from dataclasses import replace

import polars as pl

from ...config.tables import KEY
from ...transforms.publishing.erp_values import point
from ...transforms.publishing.outcomes import is_changed
from .listing import ABOUT, Column, Listing, by_money, searchable

_LINES = Listing(
    "published",
    "",  # its view has the heading
    "",
    "It changed no line.",
    (
        Column("before", "From", "quantity"),
        Column("after", "To", "quantity"),
        Column("change", "Stock value", "change"),
    ),
)


def published_list(journal_rows: pl.DataFrame, series: pl.DataFrame) -> Listing:
    """The lines that one entry of the journal wrote. An item that is no longer planned has only its code."""
    rows = journal_rows.filter(is_changed()).select(*KEY, before=point("seen"), after=point("written"))
    change = (pl.col("after") - pl.col("before").fill_null(0)) * pl.col("cost")
    rows = rows.join(series.select(*ABOUT, "cost"), KEY, "left").with_columns(
        id=pl.concat_str(KEY, separator="\x1f"),
        words=pl.coalesce("words", searchable(*KEY)),
        change=change,
        money=change.abs(),
    )
    return replace(_LINES, rows=by_money(rows))
