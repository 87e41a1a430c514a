"""Write a first settings file, with what the demand's header or a live Odoo gives away."""

import os
import tempfile
from pathlib import Path

from ..config.errors import ReorderError
from ..config.export_profile import ExportProfile
from ..config.secrets import secrets_in
from ..config.settings import Settings
from ..config.targets import OdooTarget
from ..config.template import settings_template

_KEY_VARIABLE = "REORDER_PUBLISH_ODOO_PASSWORD"
# Odoo has no lot of its own, takes customer orders off its forecast, and orders up to a maximum.
_AS_ODOO_BUYS: dict[str, object] = {
    "defaults.order_days": 28,
    "service.customer_orders": "netted",
    "service.ordering": "up_to",
}


def init(file: Path, demand: str | None, items: str | None, odoo: OdooTarget | None = None) -> list[str]:
    sources = {name: source for name, source in (("demand", demand), ("items", items)) if source}
    for name in (name for name, source in sources.items() if secrets_in(source)):
        raise ReorderError(f"--{name} holds a password, and {file} must not. Give it as REORDER_INPUT_{name.upper()}.")
    chosen, found = _from_odoo(odoo) if odoo else (dict[str, object](), list[str]())
    chosen |= {f"input.{name}": _seen_from(file.parent, source) for name, source in sources.items()}
    if profile := _profile_of(demand) if demand else None:
        chosen["input.profile"] = profile.name
        found.append(f'{demand} is {profile.title}, so input.profile is "{profile.name}".')
    try:
        with file.open("x", encoding="utf-8") as written:
            written.write(settings_template(chosen, {"odoo": odoo} if odoo else {}))
    except FileExistsError:
        raise ReorderError(f"{file}: is there already, and was left as it is. Move it to start again.") from None
    advice = (
        "Try `reorder check`."
        if demand or odoo
        else "Name your demand and items under [input], then try `reorder run`."
    )
    return [*found, f"Wrote {file}. {advice}"]


def odoo_target(url: str, database: str | None, user: str | None) -> OdooTarget:
    from ..connectors.odoo.client import home_of

    return OdooTarget(kind="odoo", url=home_of(url), database=database, user=user)


def _from_odoo(target: OdooTarget) -> tuple[dict[str, object], list[str]]:
    """The settings, and what was found."""
    from ..connectors.odoo.client import connected
    from ..connectors.odoo.rules import MODEL, horizon_notes
    from ..connectors.odoo.tables import READERS, Tables

    with connected(target, "odoo", os.environ.get(_KEY_VARIABLE)) as odoo:
        tables = Tables(odoo, None)
        items = tables.items()
        names = [name for name in READERS if name != "receipts" or tables.has_purchases]
        found = [
            f"Odoo {odoo.version} has {items.height:,} reordering rules to plan.",
            f"Its {', '.join(names)} are read live, and `reorder publish odoo` writes to it.",
            "A lot is 28 days of demand, in whole packs: change defaults.order_days to suit.",
            *horizon_notes(odoo),
            *([] if odoo.may("write", MODEL) else [str(odoo.lacks_right("change", MODEL))]),
        ]
    return {f"input.{name}": "erp://odoo" for name in names} | _AS_ODOO_BUYS, found


def _profile_of(demand: str) -> ExportProfile | None:
    from ..connectors.demand.opening import detected_profile

    with tempfile.TemporaryDirectory() as scratch:
        return detected_profile(demand, Settings(), Path(scratch))


def _seen_from(folder: Path, source: str) -> str:
    return source if "://" in source or Path(source).is_absolute() else os.path.relpath(source, folder)
