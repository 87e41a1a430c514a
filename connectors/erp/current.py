"""An ERP's export of today's values: its rows, their ids, and what each row's policy lets us write."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ...config.errors import InputError
from ...config.import_profile import ImportProfile
from ...config.settings import Settings
from ...config.tables import ERP_ROW_RULES
from ...config.targets import FileTarget
from ..tables.headers import folded
from ..tables.reader import Table, read_table

_EXTERNAL_ID = r"^[A-Za-z_]\w*\.\S+$"  # module.name


@dataclass(frozen=True)
class Current:
    rows: pl.DataFrame  # with each row's rules, as Erp.read describes them
    import_columns: dict[str, str]  # ours to theirs, in the file that answers this export
    notes: list[str]


def read_current(
    target: FileTarget, profile: ImportProfile, columns: dict[str, str], settings: Settings, scratch: Path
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
    notes: list[str] = []
    if "id" in columns and profile.external_id:
        if _has_external_ids(rows, table):
            columns = columns | {"id": profile.external_id}
        else:
            notes.append(
                f"{table.label} has database ids, and the ERP's import screen matches rows only by External ID."
                " Export that column too, unless the file is loaded through the API."
            )
    if "policy" in table.columns:
        columns = columns | {ours: theirs for ours, theirs in extra.items() if ours in table.columns}

    # Each field is used only under some policies: the point's policy, or a separate one for the lot.
    named = {*names, *target.columns}
    lot_policy = "lot_policy" if "lot_policy" in named else "policy"
    policy_of = {field: "policy" if field == "reorder_point" else lot_policy for field in profile.counts_under}
    counts = {
        str(field): _is_one_of(rows[policy_of[field]], words)
        for field, words in profile.counts_under.items()
        if policy_of[field] in table.columns
    }
    idle = [pl.when(~is_used).then(pl.lit(field)) for field, is_used in counts.items()]
    notes += [
        f"{table.label} has no column {names.get(name, [name])[0]}, so every row is taken to use the fields written."
        for name in dict.fromkeys(policy_of.values())
        if name not in table.columns
    ]
    rows = rows.with_columns(
        unfit=_why_unfit(table, profile, columns, counts),
        idle_fields=pl.concat_list(pl.lit(None, pl.String), *idle).list.drop_nulls(),
    )

    if "pack_factor" in table.columns and "unit_factor" not in table.columns:
        raise InputError(
            f"{table.label}: has {table.columns['pack_factor']}, which needs the size of the product's own unit."
            f" Export {names.get('unit_factor', ['that'])[-1]} too."
        )
    rows = _with_multiples(rows, named, rounds_up=target.rounds == "up")
    if target.rounds is None and rows.filter(~pl.col("rounds_up"), pl.col("order_multiple") > 1).height:
        notes.append(
            "The maxima suit an ERP that rounds an order down to its multiple, as Odoo 18 does. Odoo 17 rounds up, and"
            ' would buy a pack too many: set the target\'s rounds to "up", or to "down" to confirm.'
        )
    return Current(rows.drop(() if "location" in table.columns else "location"), columns, notes)


def _with_multiples(rows: pl.DataFrame, named: set[str], *, rounds_up: bool) -> pl.DataFrame:
    """Adds the multiple in which the ERP orders.

    Only from columns that the profile or the target has `named`. Odoo 19 gives a unit, and rounds up to it.
    """
    given = pl.when("order_multiple" in named).then("order_multiple")
    pack = pl.when("pack_factor" in named, pl.col("pack_factor") > 0).then("pack_factor")
    multiple = pl.coalesce((pack / pl.col("unit_factor")).round(9), given)
    return rows.with_columns(
        order_multiple=pl.when(multiple > 0).then(multiple), rounds_up=pack.is_not_null() | rounds_up
    )


def _has_external_ids(rows: pl.DataFrame, table: Table) -> bool:
    """Whether the column of ids holds external ones.

    The cells decide, because `id` heads an external id in Odoo's export and a database id in a query's.
    """
    header = table.columns["id"]
    ids = rows.drop_nulls("id")
    if folded(header) == "externalid" or (ids.height and ids["id"].str.contains(_EXTERNAL_ID).all()):
        return True
    for file, row, text in ids.filter(~pl.col("id").str.contains("^[0-9]+$")).select("file", "row", "id").rows():
        raise InputError(
            f'{file}, row {row}: {header} is "{text}"; expected whole numbers throughout, or external ids'
            " throughout. Export the ids again."
        )
    return False


def _is_one_of(policies: pl.Series, words: list[str]) -> pl.Expr:
    wanted = set(map(folded, words))
    spelt = [text for text in policies.drop_nulls().unique() if folded(text.removesuffix(".0")) in wanted]
    return pl.col(policies.name).is_in(spelt).fill_null(False)


def _why_unfit(table: Table, profile: ImportProfile, columns: dict[str, str], counts: dict[str, pl.Expr]) -> pl.Expr:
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
    lots = [is_used for name, is_used in counts.items() if name != "reorder_point"]
    if lots and "lot_policy" in table.columns:
        lot_policy = pl.format("its {} is {}", pl.lit(table.columns["lot_policy"]), "lot_policy")
        reasons.append(pl.when(~pl.any_horizontal(lots)).then(lot_policy + ", and our point needs a lot or a maximum"))
    for ours, theirs in profile.policy_columns.items():
        if ours in counts and ours not in columns:
            reasons.append(pl.when(counts[ours]).then(policy + pl.lit(f", so the export needs the column {theirs}")))
    return pl.coalesce(reasons)
