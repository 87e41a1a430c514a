"""The settings page of the manual, made from the model so that the two cannot drift."""

from pydantic.fields import FieldInfo

from .loading import setting_fields
from .tables import TABLES
from .targets import TARGET_KINDS, BaseTarget, ServerTarget
from .template import meaning_of
from .toml_files import as_toml

_INTRODUCTION = """\
# Settings

`reorder init` writes these as a commented `reorder.toml`, which commands read from the current folder or `--config`.
Paths in it are relative to the file. A flag beats `--set service.level=0.95`, which beats the variable
`REORDER_SERVICE_LEVEL`, which beats the file. An unknown key is an error.
"""
_FAMILIES = {
    "input.<table>_query": "The select statement, where the source is a database.",
    "input.<table>_filter": "Like `input.demand_filter`, for any other table.",
    "input.<table>_profile": "Like `input.profile`, for any other table. See [exports](exports.md).",
    "defaults.<column>": "The value for an empty or missing cell of the items table. `location` is `main`.",
    "columns.<table>.<column>": 'What that column is called in your file, or `""` for none.',
}
_HEADER = ["| key | default | meaning |", "|---|---|---|"]


def settings_page() -> str:
    families = {f"input.{table}_{key}" for table in TABLES for key in ("query", "filter", "profile")}
    families.remove("input.demand_filter")
    listed = {key: field for key, field in setting_fields().items() if key not in (*families, "columns", "publish")}
    lines = [
        _INTRODUCTION,
        *_HEADER,
        *(_row(key, field) for key, field in listed.items() if not key.startswith("defaults.")),
    ]
    lines += [f"| `{key}` | | {meaning} |" for key, meaning in _FAMILIES.items()]
    lines += ["", "## Targets", "", "Each `[publish.NAME]` has a `kind`. See [ERPs](erps.md)."]
    # Keys that several kinds share are listed once.
    sections = {"Every kind": BaseTarget, "`sql`, `tryton` and `odoo`": ServerTarget}
    sections |= {f'`kind = "{kind}"`': target for kind, target in TARGET_KINDS.items()}
    for title, target in sections.items():
        inherited = {
            "kind",
            *(key for base in sections.values() if base in target.__mro__[1:] for key in base.model_fields),
        }
        rows = (_row(key, field) for key, field in target.model_fields.items() if key not in inherited)
        lines += ["", f"### {title}", "", *_HEADER, *rows]
    return "\n".join(lines) + "\n"


def _row(key: str, field: FieldInfo) -> str:
    is_unset = repr(field.default).startswith(("None", "{"))
    default = "required" if field.is_required() else "" if is_unset else f"`{as_toml(field.default)}`"
    return f"| `{key}` | {default} | {meaning_of(field).replace('<', '&lt;')} |"


if __name__ == "__main__":
    print(settings_page(), end="")
