"""The format of the store's files, and how a file from an earlier release is upgraded as it is read.

No other module converts one. `tests/released` holds what each release wrote.
"""

from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Any

import dataframely as dy
import polars as pl

from ..config.errors import StoreError
from ..config.tables import ERP_FIELDS, KEY
from ..schemas.fields import conformed
from ..schemas.parameters import DEPARTURE, Parameters
from ..schemas.results import Decisions, ErpLines, JournalRows
from .files import scan_parquet, whole_file, write_json

FORMAT_VERSION = 1  # a release that only adds columns or keys keeps it
_PREFIX = "reorder."
_FLOAT32_NOISE = 2e-7


class LaterFormatError(StoreError):
    """The file is in a format that this release does not know."""


def write_table(rows: pl.DataFrame | pl.LazyFrame, path: Path, labels: dict[str, str], **options: Any) -> None:
    """Writes a parquet file whole, with the format's version and some labels as its metadata."""
    metadata = {_PREFIX + key: value for key, value in {"format_version": str(FORMAT_VERSION), **labels}.items()}
    with whole_file(path) as partial:
        rows.lazy().sink_parquet(partial, metadata=metadata, **options)


def write_record(record: dict[str, Any], path: Path) -> None:
    write_json({"format_version": FORMAT_VERSION, **record}, path)


def read_labels(path: Path) -> dict[str, str]:
    """The labels of a file from `write_table`. A damaged one raises `READ_ERRORS`, and a foreign one KeyError."""
    metadata = pl.read_parquet_metadata(path)
    labels = {key.removeprefix(_PREFIX): value for key, value in metadata.items() if key.startswith(_PREFIX)}
    if (found := labels["format_version"]) != str(FORMAT_VERSION):
        raise LaterFormatError(
            f"{path}: has format version {found}, and this release reads version {FORMAT_VERSION}. Upgrade reorder."
        )
    return labels


def upgraded_parameters(stored: pl.LazyFrame) -> dy.LazyFrame[Parameters]:
    """A parameter table with the columns that were added since it was stored."""
    present = stored.collect_schema()
    lot_source = pl.col("lot_source") if "lot_source" in present else pl.lit("given")
    is_auto = pl.col("method") == "auto"
    stand_ins = {
        "replenish": pl.col("status") != "no_demand",
        "flags": pl.lit(""),
        "fallback": pl.lit(""),
        "expected_on_hand": (pl.col("safety_stock") + pl.col("order_quantity") / 2).clip(0),
        # What the points of later days are worked from.
        "given_order_quantity": pl.when(lot_source.ne_missing(pl.lit("order_days"))).then("order_quantity"),
        "third_moment": (2 * pl.col("sigma_per_day") ** 4 / pl.col("demand_per_day")).fill_nan(0),
        "learning_share": 7 / pl.col("history_days").clip(28),
        "usual_promoted_share": pl.lit(0.0),
        "usual_promotion_sigma": pl.lit(0.0),
        "floor_exponent": pl.when(is_auto).then(1.0),
        "floor_level": pl.when(is_auto).then("service_level"),
        "shortage_price_days": pl.when(is_auto).then(1e-9),
    }
    absent = [name for name in Parameters.column_names() if name not in present]
    stored = stored.with_columns(stand_ins.get(name, pl.lit(None)).alias(name) for name in absent)
    if "stocking" in absent:
        stocked = pl.when("replenish").then(pl.lit("stocked"))
        stored = stored.with_columns(
            stocking=stocked.otherwise(pl.lit("none")),
            stocking_advice=stocked.otherwise(pl.lit("to_order")),
            stocked_point="reorder_point",
            stocked_on_hand="expected_on_hand",
        )
    return Parameters.cast(stored.with_columns(departures=_lead_time_span()) if "departures" in absent else stored)


def _lead_time_span() -> pl.Expr:
    """The one adjustment that an old table implies.

    Before `departures`, a table told what promotions and given forecasts came to over the lead time.
    """
    is_given, is_promoted = (
        pl.col(name).cast(pl.Float64).fill_null(0) > 0 for name in ("lead_time_forecast", "promotion_demand")
    )
    span = pl.struct(
        cause=pl.when(is_given).then(pl.lit("given")).otherwise(pl.lit("promotion")),
        first=0,
        stop="lead_time_days",
        lift=None,
        lift_sigma=None,
        quantity="lead_time_demand",
    )
    return pl.when(is_given | is_promoted).then(pl.concat_list(span.cast(dy.Struct(DEPARTURE).dtype)))


def upgraded_settings(stored: dict[str, Any]) -> dict[str, Any]:
    """The settings behind a parameter table. Before `service.counts`, a level was of units."""
    return (
        stored | {"service": {"counts": "units", "classes": {}, "budget": None} | stored["service"]}
        if "service" in stored
        else stored
    )


def _scan_with_all_columns(path: Path, schema: type[dy.Schema]) -> pl.LazyFrame:
    """Scans a stored table under today's schema.

    Columns that were added later are null, and so is the ERP's `replenish`, which release 0.1.0 lacked.
    """
    return scan_parquet(
        path,
        schema=schema.create_empty().schema,
        missing_columns="insert",
        cast_options=pl.ScanCastOptions(missing_struct_fields="insert"),
    )


def scan_journal_rows(path: Path, fields: list[str]) -> pl.LazyFrame:
    """A journal entry's rows. Before 0.3.0 they had no state, and kept our last write as `known` while edited."""
    known = pl.col("known").struct
    seen = pl.col("seen").struct
    is_as_known = pl.all_horizontal(
        ((known[name] - seen[name]).abs() <= _FLOAT32_NOISE * seen[name].abs()).fill_null(
            known[name].is_null() & seen[name].is_null()
        )
        for name in fields
    )
    is_edited = pl.all_horizontal(
        pl.col("state", "written").is_null(), pl.col("seen", "known").is_not_null(), ~is_as_known
    )
    state = (
        pl.when(pl.col("accepted").is_not_null())
        .then(pl.lit("accepted"))
        .when(pl.col("kept_point").is_not_null())
        .then(pl.when(is_edited).then(pl.lit("kept_edit")).otherwise(pl.lit("kept")))
        .when(is_edited)
        .then(pl.lit("edited"))
        .otherwise(pl.lit("ours"))
    )
    return _scan_with_all_columns(path, JournalRows).with_columns(
        state=pl.coalesce("state", state),
        known=pl.when(is_edited).then("seen").otherwise("known"),
        before_override=pl.coalesce("before_override", pl.when(outcome="override").then(0)),
    )


def upgraded_entry(stored: dict[str, Any], mapping: dict[str, str]) -> dict[str, Any]:
    """A journal entry's label. Before 0.3.0 it had no `mapping`, which is then taken to be the present one."""
    return {"last_decision": 0} | stored | {"mapping": stored.get("mapping") or mapping}


def scan_erp_lines(path: Path) -> pl.LazyFrame:
    """The lines of an ERP snapshot. Before 0.3.0 they had no state, and of the ERP's values only its point."""
    only_point = pl.struct(
        (pl.col("erp_point") if name == "reorder_point" else pl.lit(None, pl.Float64)).alias(name)
        for name in ERP_FIELDS
    )
    has_only_point = pl.col("state").is_null() & pl.col("erp_point").is_not_null()
    return _scan_with_all_columns(path, ErpLines).with_columns(
        pl.col("is_withheld").fill_null(pl.col("outcome").is_in(["held", "edited"])),
        pl.col("seen_at_decision").fill_null(0),
        values=pl.coalesce("values", pl.when(has_only_point).then(only_point)),
    )


def upgraded_snapshot(stored: dict[str, Any], mapping: dict[str, str]) -> dict[str, Any]:
    """An ERP snapshot's label. One without a mapping has lines from before 0.3.0."""
    fields = list(ERP_FIELDS) if stored.get("mapping") else ["reorder_point"]
    return {"fields": fields} | upgraded_entry(stored, mapping)


def read_decisions(path: Path) -> dy.DataFrame[Decisions]:
    """A decision's file, with the columns that were added since."""
    read_labels(path)
    return Decisions.cast(_scan_with_all_columns(path, Decisions).collect())


def read_order_changes(path: Path) -> pl.DataFrame:
    """A day's changes to orders, which release 0.4.0 kept apart, as one decision that comes before all others."""
    read_labels(path)
    day = date.fromisoformat(path.stem)
    rows = scan_parquet(path).select(
        *KEY,
        "who",
        pl.lit(day).alias("from"),
        number=day.toordinal() - date.max.toordinal(),
        decided_at=datetime.combine(day, time(), UTC),
        decision=pl.lit("order"),
        quantity="units",
    )
    return conformed(rows.collect(), Decisions)


def upgraded_night(stored: dict[str, Any]) -> dict[str, Any]:
    return stored | {"steps": [{"table": None} | step for step in stored.get("steps", [])]}


def upgraded_backtest(stored: dict[str, Any]) -> dict[str, Any]:
    """A backtest's summary, in which what was not measured then is empty."""
    unmeasured = dict.fromkeys(
        ["value_fill_rate", "line_fill_rate", "fill_rate_low", "fill_rate_high", "forecast_error", "forecast_bias"]
    )
    later: dict[str, Any] = {"version": None, "settings": None, "classes": [], "class_curves": [], "cheaper": None}
    return (
        later
        | stored
        | {
            "service": {"counts": "units", "budget": None} | stored["service"],
            "total": [unmeasured | row for row in stored["total"]],
        }
    )
