"""An ERP's export of today's values: its rows, their ids, and what each row's policy lets us write."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ...config.errors import InputError
from ...config.settings import Settings
from ...config.tables import ERP_ROW_RULES
from ...config.targets import FileTarget, Profile
from ..tables.headers import folded
from ..tables.reader import Table, read_table

_EXTERNAL_ID = r"^[A-Za-z_]\w*\.\S+$"  # module.name


@dataclass(frozen=True)
class Current:
    rows: pl.DataFrame  # with unfit, idle_fields and order_multiple, as Erp.read describes them
    import_columns: dict[str, str]  # ours to theirs, in the file that answers this export
    notes: list[str]


def read_current(
    target: FileTarget, profile: Profile, columns: dict[str, str], settings: Settings, scratch: Path
) -> Current:
    extra = {str(ours): theirs for ours, theirs in profile.policy_columns.items()}
    names = {ours: [theirs] for ours, theirs in (columns | extra).items()}
    names |= {
        ours: list(dict.fromkeys([*theirs, *names.get(ours, [])])) for ours, theirs in profile.current_columns.items()
    }
    settings = settings.model_copy(update={"columns": {"current": target.columns}})
    table = read_table("current", str(target.current), settings, scratch, also_called=names)
    for name in (name for name in names if name not in {"variant", "location", *ERP_ROW_RULES, *extra, *table.columns}):
        why = " Without it, an import makes a second row." if name == "id" else ""
        raise InputError(
            f"{table.label}: has no column {' or '.join(names[name])}.{why}"
            f" Export it, or name it in the target as columns.{name}."
        )

    rows = table.without_bad_rows().drop_nulls("item").with_columns(pl.col("id").str.replace(r"^(\d+)\.0$", "$1"))
    if "id" in columns and profile.external_id and _has_external_ids(rows, table):
        columns = columns | {"id": profile.external_id}
    if "policy" in table.columns:
        columns = columns | {ours: theirs for ours, theirs in extra.items() if ours in table.columns}

    lot_policy = "lot_policy" if "lot_policy" in {*names, *target.columns} else "policy"
    deciders = {field: "policy" if field == "reorder_point" else lot_policy for field in profile.counts_under}
    counts = {
        str(field): _is_one_of(rows[deciders[field]], words)
        for field, words in profile.counts_under.items()
        if deciders[field] in table.columns
    }
    idle = [pl.when(~is_used).then(pl.lit(field)) for field, is_used in counts.items()]
    has_multiples = "order_multiple" in {*names, *target.columns}
    rows = rows.with_columns(
        unfit=_why_unfit(table, profile, columns, counts),
        idle_fields=pl.concat_list(pl.lit(None, pl.String), *idle).list.drop_nulls(),
        order_multiple=pl.when(has_multiples & (pl.col("order_multiple") > 0)).then("order_multiple"),
    )
    notes = [
        f"{table.label} has no column {names.get(name, [name])[0]}, so every row is taken to use the fields written."
        for name in dict.fromkeys(deciders.values())
        if name not in table.columns
    ]
    return Current(rows.drop(() if "location" in table.columns else "location"), columns, notes)


def _has_external_ids(rows: pl.DataFrame, table: Table) -> bool:
    """The cells decide, because `id` heads an external id in Odoo's export and a database id in a query's."""
    header, ids = table.columns["id"], rows.drop_nulls("id")
    if folded(header) == "externalid" or (ids.height and ids["id"].str.contains(_EXTERNAL_ID).all()):
        return True
    for file, row, text in ids.filter(~pl.col("id").str.contains("^[0-9]+$")).select("file", "row", "id").rows():
        raise InputError(
            f'{file}, row {row}: {header} is "{text}"; expected whole numbers throughout, or external ids'
            " throughout. Export the ids again."
        )
    return False


def _is_one_of(policies: pl.Series, words: tuple[str, ...]) -> pl.Expr:
    wanted = set(map(folded, words))
    spelt = [text for text in policies.drop_nulls().unique() if folded(text.removesuffix(".0")) in wanted]
    return pl.col(policies.name).is_in(spelt).fill_null(False)


def _why_unfit(table: Table, profile: Profile, columns: dict[str, str], counts: dict[str, pl.Expr]) -> pl.Expr:
    reasons = [pl.lit(None, pl.String)]
    header = pl.lit(table.columns.get("policy"), pl.String)
    policy = pl.format("its {} is {}", header, pl.col("policy").fill_null("empty"))
    if "id" in columns:
        reasons += [
            pl.when(pl.col("id").is_null()).then(pl.lit("its row has no id, so an import would make a second one")),
            pl.when(pl.col("id").is_duplicated()).then(pl.lit("another row of the export has the same id")),
        ]
    if "reorder_point" in counts:
        reasons.append(pl.when(~counts["reorder_point"]).then(policy + ", which our point does not govern"))
    for ours, theirs in profile.policy_columns.items():
        if ours in counts and ours not in columns:
            reasons.append(pl.when(counts[ours]).then(policy + pl.lit(f", so the export needs the column {theirs}")))
    return pl.coalesce(reasons)
