"""Numbers and words as polars expressions, for the sentences in a list's cells."""

import polars as pl


def roughly(number: pl.Expr) -> pl.Expr:
    return exactly(pl.when(number.abs() >= 10).then(number.round()).otherwise(number.round_sig_figs(2)))


def exactly(quantity: pl.Expr) -> pl.Expr:
    return quantity.round(6).cast(pl.String).str.strip_suffix(".0")


def capitalised(text: pl.Expr) -> pl.Expr:
    return text.str.head(1).str.to_uppercase() + text.str.slice(1)
