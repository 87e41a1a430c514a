"""What only a file of demand has: a sign, returns, and statuses that are judged by their sales."""

from dataclasses import replace

import polars as pl

from ...config.errors import InputError
from ...config.settings import Settings
from ..tables.export import Export
from ..tables.guesses import Guess, listed
from ..tables.meaning.filters import is_among
from ..tables.meaning.statuses import vocabulary
from .statuses import may_be_a_sale

_MIN_ROWS_TO_FLIP_SIGN = 3  # more rows of the other sign than of the profile's. Fewer may be a quiet day's returns.


def without_harmless_filters(export: Export, settings: Settings) -> Export:
    """The export without a detected profile's filters on columns that have one harmless value, such as Issue."""
    if settings.input.profile or settings.input.demand_filter:
        return export

    def is_harmless(header: str) -> bool:
        values = export.raw.value_counts(header)["value"]
        return len(values) == 1 and bool(values[0]) and may_be_a_sale(header, values[0])

    filters = {header: kept for header, kept in export.filters.items() if not (kept.only and is_harmless(header))}
    return replace(export, filters=filters)


def unfiltered_statuses(export: Export) -> list[str]:
    free = export.raw.headers_besides([*export.filters, *export.columns.values()])
    return list(filter(vocabulary("demand").is_status, free))


def typed_lines(export: Export, settings: Settings, statuses: list[str]) -> tuple[pl.LazyFrame, list[Guess]]:
    """The rows that are demand, with its sign, their `order`, and `status_N` for each of `statuses`."""
    schema = export.raw.schema
    profile = export.spec.profile
    order = export.spec.order_column(list(schema))
    own = unfiltered_statuses(export)
    nothing = pl.lit(None, pl.String)
    returns = {export.header(name): values for name, values in (profile.returns if profile else {}).items()}
    is_return = (is_among(export.raw.text(header), values) for header, values in returns.items() if header)
    carried = [
        (export.raw.text(order) if order and not schema[order].is_nested() else nothing).alias("order"),
        pl.any_horizontal(False, *is_return).alias("is_return"),
        *(
            (export.raw.text(one) if one in own else nothing).alias(f"status_{place}")
            for place, one in enumerate(statuses)
        ),
    ]
    typed, guesses = export.typed(settings, carried)
    quantity = pl.col("quantity")
    if profile is None or "demand_sign" in settings.input.model_fields_set:
        signed = quantity * settings.input.demand_sign
    else:
        # Some layouts leave the sign out, and a report and a ledger can have the same columns.
        balance = typed.filter(~pl.col("is_return")).select(quantity.sign().sum()).collect().item()
        sign = profile.demand_sign if balance * profile.demand_sign > -_MIN_ROWS_TO_FLIP_SIGN else -profile.demand_sign
        signed = pl.when("is_return").then(-quantity.abs()).otherwise(quantity * sign)
        finding = f"demand is {'positive' if sign > 0 else 'negative'}"
        guesses.append(Guess(finding, f"input.demand_sign = {sign}", sign == profile.demand_sign))
    return typed.with_columns(quantity=signed).drop("is_return"), guesses


def refuse_as_emptied(export: Export, settings: Settings) -> None:
    """Raises the error for filters that keep no row, with the values that each filtered column has."""
    by = "input.demand_filter" if settings.input.demand_filter else "the profile's filter"
    found = (f"{header} has {listed(export.raw.value_counts(header)['value'])}" for header in export.filters)
    advice = "" if settings.input.demand_filter else ' Give input.demand_filter, or set input.profile = "none".'
    raise InputError(f"{export.raw.label}: {by} keeps no row. {'; '.join(found)}.{advice}")
