"""The commented settings file that `reorder init` writes, made from the model so that the two cannot drift."""

from collections.abc import Mapping
from itertools import groupby
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from .loading import setting_fields
from .tables import TABLES
from .targets import Target
from .toml_files import as_toml

_HEADER = """\
# Settings for reorder. Each line shows the default, or an example where there is none: remove its # to change it.
# Paths are relative to this file.
"""
_EXAMPLES: dict[str, object] = {
    **{f"input.{name}": f"{name}.csv" for name in TABLES},
    "input.date_format": "%d/%m/%Y",
    "input.decimal": ",",
    "input.encoding": "cp1252",
    "input.sheet": "Sheet1",
    "input.demand_filter": {"Movement type": ["601", "602"]},
    "input.stock_filter": {"Status": {"not": ["Quarantine"]}},
    "input.profile": "shopify",
    "input.overlap": "newest",
    "store.export": "s3://bucket/reorder",
    "calendar.country": "SE",
    "input.demand_query": "select item, location, date, quantity from sales",
    "service.min_safety_factor": 0,
    "service.classes.A": 0.99,
    "service.classes.B": 0.97,
    "service.classes.C": 0.9,
    "defaults.lead_time_days": 14,
    "defaults.order_days": 28,
    "compute.dask": "local",
    "schedule.timezone": "Europe/Stockholm",
    "ui.allowed_hosts": ["reorder.example.com"],
    "company.name": "Example Ltd",
    "company.address": "1 High Street, Leeds",
    "company.currency": "GBP",
    "review.min_value": 1000,
    "store.keep_days": 400,
    "compute.shards": 8,
    "compute.memory_limit": "2GB",
}
_FOOTER = """
# [columns.demand]
# What a column is called in your file, where it is not recognised.
# item = "Part"

# A place for `reorder publish erp` to write to: kind is sql, tryton, odoo or file. Give the password as
# REORDER_PUBLISH_ERP_PASSWORD.
# [publish.erp]
# kind = "sql"
# url = "postgresql://planner@db/erp"
# table = "item_site"
# trigger = "at_or_below"
# hold_factor = 2

# [publish.erp.columns]
# item = "sku"
# location = "site"
# reorder_point = "rop"
# safety_stock = "safety"
"""


def settings_template(chosen: Mapping[str, object] | None = None, targets: Mapping[str, Target] | None = None) -> str:
    """The text of a commented settings file.

    The `chosen` settings are in force, and so are the `targets`, without any password.
    """
    lines = [_HEADER]
    for section, fields in groupby(setting_fields().items(), lambda pair: pair[0].rpartition(".")[0]):
        shown = [line for key, field in fields for line in _lines(key, field, (chosen or {}).get(key))]
        if shown:
            lines += [f"[{section}]", *shown, ""] if section else [*shown, ""]
    for name, target in (targets or {}).items():
        given = target.model_dump(exclude_unset=True, exclude_none=True, exclude={"password"})
        lines += [f"[publish.{name}]", *(f"{key} = {as_toml(given[key])}" for key in sorted(given)), ""]
    return "\n".join(lines).rstrip() + "\n" + _FOOTER


def _lines(key: str, field: FieldInfo, chosen: object) -> list[str]:
    value = chosen or _EXAMPLES.get(key, field.default)
    if value is None or value == {}:
        return []
    meaning = meaning_of(field)
    return [
        *([f"# {meaning}"] if meaning else []),
        f"{'' if chosen else '# '}{key.rpartition('.')[2]} = {as_toml(value)}",
    ]


def meaning_of(field: FieldInfo) -> str:
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    return (field.description or "") + (f" One of: {', '.join(map(str, choices))}." if choices else "")
