"""Values that stand only on the first row of their group: an order's date, or a pivot table's item."""

import polars as pl

from ..headers import ITEM_HEADER, TableSpec, folded
from ..meaning.statuses import vocabulary

_LEAST_EMPTY_SHARE = 0.25  # with fewer empty cells, they are missing values
_NEARLY_ALL = 0.9


def filled(header: str) -> pl.Expr:
    """The trimmed text, and null where the cell is empty."""
    return pl.col(header).cast(pl.String).str.strip_chars().replace("", None)


def filled_down(rows: pl.LazyFrame, headers: list[str], order: str | None) -> pl.LazyFrame:
    """The rows with empty cells filled from the same order's line that has a value, or else from the row above."""

    def down(header: str) -> pl.Expr:
        value = pl.when(filled(header).is_not_null()).then(header)
        if order is None:
            return value.forward_fill()
        return value.fill_null(value.drop_nulls().first().over(filled(order).forward_fill()))

    rows = rows.with_columns(down(header) for header in headers)
    return rows.with_columns(filled(order).forward_fill()) if order else rows


def with_groups_filled(spec: TableSpec, rows: pl.LazyFrame, headers: list[str]) -> tuple[pl.LazyFrame, list[str]]:
    """The rows with group values filled down, and the headers of the columns that were filled.

    An empty cell may mean something else, so the whole column must show the pattern.
    """
    ours = {
        found[0]: name for name in ("item", "location", "date", "quantity") if (found := spec.candidates(name, headers))
    }
    keys = [header for header in headers if ours.get(header) in ("item", "location", "date")]
    order = spec.order_column(headers)
    looked_at = [header for header in headers if ours.get(header) != "quantity"] if order else keys
    if not looked_at:
        return rows, []
    has_gaps = rows.select(filled(header).is_null().any() for header in looked_at).collect()
    gappy = [column.name for column in has_gaps if column.any()]
    if order and (
        heads := _order_headers(rows, order, [name for name in gappy if name != order and ours.get(name) != "item"])
    ):
        return filled_down(rows, heads, order), heads

    done: list[str] = []
    is_data = pl.any_horizontal(False, *(filled(header).is_not_null() for header in keys))  # not an unlabelled subtotal
    for header in (header for header in keys if header in gappy):
        # An empty location is allowed, so only an outline to its left excuses its repeats.
        outer = done if ours[header] == "location" else keys[: keys.index(header)]
        names = list[str]()
        if ours[header] == "item":  # and a day of its own on each row shows lines, some of which have no code
            outer = [key for key in outer if key in done or ours[key] != "date"]
            names = [one for one in headers if one != header and _is_a_name(spec, one)]
        if _is_given_once(rows, header, outer) and not _changes_in_group(rows, header, names):
            rows = rows.with_columns(pl.when(is_data).then(filled(header).forward_fill()))
            done.append(header)
    return rows, done


def _order_headers(rows: pl.LazyFrame, order: str, headers: list[str]) -> list[str]:
    """The columns that are empty on every line but an order's first. One that is seldom filled proves nothing alone."""
    if not headers:
        return []
    is_first = filled(order).forward_fill().is_first_distinct()
    shares = rows.group_by(is_first.alias("\0first")).agg(filled(header).is_not_null().mean() for header in headers)
    by_line = {row["\0first"]: row for row in shares.collect().iter_rows(named=True)}
    if len(by_line) < 2:
        return []
    heads = [header for header in headers if by_line[False][header] == 0 and by_line[True][header] > 0]
    return heads if any(by_line[True][header] >= _NEARLY_ALL for header in heads) else []


def with_orders_filled(spec: TableSpec, rows: pl.LazyFrame, headers: list[str]) -> tuple[pl.LazyFrame, list[str]]:
    """The rows with each order's status, place, supplier and dates on all its lines, and those headers."""
    order = spec.order_column(headers)
    names = (
        column.name for column in spec.columns if column.name in ("location", "supplier", "order_date", "due_date")
    )
    shared = [header for name in names for header in spec.candidates(name, headers)]
    words = vocabulary("customer_orders" if spec.name == "demand" else spec.name)  # a line's type is not its order's
    shared += [header for header in headers if words.headers.fullmatch(folded(header))]
    heads = _order_headers(rows, order, shared) if order else []
    return (filled_down(rows, heads, order), heads) if heads else (rows, [])


def _is_a_name(spec: TableSpec, header: str) -> bool:
    return bool(ITEM_HEADER.search(folded(header)) or TableSpec("items").candidates("description", [header])) and not (
        spec.candidates("quantity", [header])
    )


def _changes_in_group(rows: pl.LazyFrame, header: str, names: list[str]) -> bool:
    """Whether a column changes within a group. A row with a name of its own is another item than the one above."""
    group = filled(header).is_not_null().cum_sum()
    changes = (filled(name).drop_nulls().n_unique().over(group) > 1 for name in names)
    return bool(rows.select(pl.any_horizontal(False, *changes).any()).collect().item())


def _is_given_once(rows: pl.LazyFrame, header: str, outer: list[str]) -> bool:
    """Whether the column has many gaps, and no value twice within a group of the `outer` columns."""
    value = filled(header)
    groups = pl.struct(value, *map(filled, outer)).filter(value.is_not_null())
    pattern = value.first().is_not_null() & (value.is_null().mean() >= _LEAST_EMPTY_SHARE) & groups.is_unique().all()
    return bool(rows.select(pattern & (value.null_count() > 1)).collect().item())
