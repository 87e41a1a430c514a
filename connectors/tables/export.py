"""One file of a table, as its profile, the settings and its own columns say that it is to be read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from ...config.columns import Column, code, signed
from ...config.errors import InputError
from ...config.export_profile import ExportProfile
from ...config.qualifiers import OF_UNITS, qualifiers_of, quantity_of
from ...config.settings import Settings
from ...config.tables import TABLES, TODAYS_TABLES
from ...config.toml_files import as_toml
from .guesses import Guess
from .headers import TableSpec, find_header, folded
from .layout.groups import filled_down
from .layout.sites import by_site
from .meaning.balances import still_to_come, unapplied_balances, usable_stock
from .meaning.codes import with_column_of_codes
from .meaning.filters import IS_USABLE, Filters, filtered, users_filters
from .meaning.qualifiers import Qualifiers
from .meaning.snapshots import BATCH_HEADER
from .meaning.statuses import statuses_elsewhere, understood_statuses
from .meaning.units import entered_without_unit, in_base_units, with_matching_units, without_units_in_cells
from .meaning.variants import with_variants_apart
from .raw import RawTable
from .typed import column_guesses, typed_rows


@dataclass(frozen=True)
class Export:
    spec: TableSpec
    raw: RawTable
    columns: dict[str, str]  # ours to theirs
    qualifiers: Qualifiers
    filters: Filters
    guesses: list[Guess]

    @classmethod
    def of(cls, spec: TableSpec, raw: RawTable, settings: Settings) -> "Export":
        spec = spec.with_detected_profile(list(raw.schema))
        spec, found = with_column_of_codes(spec, raw)
        if quantity_of(spec.name) == "on_hand":
            raw, of_sites = by_site(spec, raw)
            found += of_sites
        if spec.profile:
            _require_columns(spec, spec.profile, raw)
        export = cls(spec, raw, _columns(spec, raw), Qualifiers(spec.name), {}, found)
        if spec.name in TABLES:
            export = export._with_profile_applied()._with_qualifiers()._with_filters(settings)
        used = [*export.filters, *export.qualifiers.sure_headers]
        guesses = column_guesses(spec.name, export.raw, export.columns, settings.input, also_used=used)
        if profile := spec.profile:
            setting = f"{spec.profile_key} = {as_toml(profile.name)}"
            guesses.insert(0, Guess(f"it is read as {profile.title}", setting))
            lacking = (name for name in profile.if_lacking if not export.header(name))
            guesses += (
                Guess(f"without the column {profile.spellings(name)[0]}, {profile.if_lacking[name]}")
                for name in lacking
            )
        return replace(export, guesses=guesses + export.guesses)

    def header(self, name: str) -> str | None:
        """The header of one of our columns, or of one that the profile names."""
        spellings = self.spec.profile.spellings(name) if self.spec.profile else []
        return self.columns.get(name) or find_header(spellings, self.raw.schema)

    @property
    def date_header(self) -> str | None:
        """The column that may tell the date of a snapshot."""
        return self.qualifiers.header("as_of") or next(iter(self.qualifiers.maybe.get("as_of", ())), None)

    @property
    def qualifier_columns(self) -> dict[Column, str]:
        """The qualifiers that are read with each row. Several of one name are numbered."""
        found = self.qualifiers
        headers = {"pack_size": found.maybe.get("pack_size", [])[:1]} | found.sure
        return {
            (signed if one.is_number else code)(f"{one.name}{f' {place}' if place else ''}"): header
            for one in qualifiers_of(self.spec.name)
            for place, header in enumerate(headers.get(one.name, ()))
            if one.name not in ("variant", "as_of")
        }

    def typed(self, settings: Settings, carried: Sequence[pl.Expr] = ()) -> tuple[pl.LazyFrame, list[Guess]]:
        """The rows that count, with their qualifiers applied, and the `carried` columns."""
        kept, guesses = filtered(self.spec, self.raw, self.filters)
        raw = replace(self.raw, scan=lambda: kept)
        qualifiers = self.qualifier_columns
        is_of_today = self.spec.name in TODAYS_TABLES
        if is_of_today:
            batch = next((header for header in raw.headers_besides(()) if BATCH_HEADER.fullmatch(folded(header))), None)
            texts = {"as_of": self.date_header, "batch": batch}
            carried = [*carried, *(_filled_text(raw, header).alias(name) for name, header in texts.items())]
        rows, formats = typed_rows(self.spec, raw, self.columns, settings, [*carried, pl.col(IS_USABLE)], qualifiers)
        if qualifiers:
            rows, applied = self._qualified(rows if self.spec.name == "demand" else rows.collect().lazy())
            guesses += applied
        if quantity_of(self.spec.name) == "on_hand":
            rows = rows.with_columns(on_hand=pl.when(IS_USABLE).then("on_hand").otherwise(0.0))
        applied = {IS_USABLE, "factor", *(column.name for column in qualifiers)}
        if is_of_today:  # the unit goes along, to be set against that of the series
            unit = pl.col("unit") if "unit" in rows.collect_schema() else pl.lit(None, pl.String)
            return rows.select(pl.exclude(*applied, "unit"), unit=unit), guesses + formats
        return rows.drop(applied, strict=False), guesses + formats

    def _qualified(self, rows: pl.LazyFrame) -> tuple[pl.LazyFrame, list[Guess]]:
        """Takes off what is unusable or received, in the row's own unit, and then converts to the item's."""
        found = self.qualifiers
        name = quantity_of(self.spec.name) or "quantity"
        guesses: list[Guess] = []
        summed = (one for one, headers in found.sure.items() if len(headers) > 1)
        rows = rows.with_columns(pl.sum_horizontal(pl.col(rf"^{one}( \d+)?$")).alias(one) for one in summed)
        converts = any(column.name == one.name for column in self.qualifier_columns for one in OF_UNITS)
        if converts:
            rows, guesses = in_base_units(rows, self.spec, self.columns, found)
        if name == "on_hand" or "received" in found.sure:
            rows, netted = (usable_stock if name == "on_hand" else still_to_come)(rows, self.columns[name], found)
            guesses += netted
        if converts:
            amounts = (column.name for column in self.spec.columns if column.unit == "units")
            rows = rows.with_columns((pl.col(*amounts) * pl.col("factor")).round(9))
        return rows, guesses

    def _with_profile_applied(self) -> "Export":
        if not (profile := self.spec.profile):
            return self
        headers = [header for name in profile.fill_down if (header := self.header(name))]
        order = self.spec.order_column(list(self.raw.schema)) if headers else None
        rows = filled_down(self.raw.scan(), headers, order)
        if (item := self.columns.get("item")) and (other := self.header("item_if_empty")):
            rows = rows.with_columns(pl.coalesce(_filled_text(self.raw, item), self.raw.text(other)))
        if profile.item_pattern and (item := self.columns.get("item")):
            text = self.raw.text(item)
            rows = rows.with_columns(pl.coalesce(text.str.extract(profile.item_pattern), text))
        return replace(self, raw=self.raw.with_rows(rows))

    def _with_qualifiers(self) -> "Export":
        spec = self.spec
        raw = self.raw
        columns = self.columns
        guesses = list(self.guesses)
        if quantity := quantity_of(spec.name):
            raw, in_cells = without_units_in_cells(raw, columns[quantity])
            if in_cells:  # which may have added a column for the unit
                columns = _columns(spec, raw)
                guesses += in_cells
        columns, found = with_matching_units(spec, columns, Qualifiers.of(spec, raw, list(columns.values())))
        guesses += entered_without_unit(spec, columns, found)
        if "item" in columns:
            raw, of_variants = with_variants_apart(raw, columns["item"], found)
            guesses += of_variants
        for name in (one.name for one in OF_UNITS if one.name in found.sure):
            header = found.sure[name][0]
            guesses.append(Guess(f"{name} is the column {header}", found.setting(name, header), name == header))
        return replace(
            self, raw=raw, columns=columns, qualifiers=found, guesses=guesses + unapplied_balances(raw, found)
        )

    def _with_filters(self, settings: Settings) -> "Export":
        """The export with the filters that apply to it.

        The user's replace the profile's. The demand's other statuses are judged by its sales, later.
        """
        table = self.spec.name
        profile = self.spec.profile
        filters = users_filters(table, self.raw, settings.input)
        if profile and not filters:
            filters = {header: kept for name, kept in profile.filter.items() if (header := self.header(name))}
        if table == "demand":
            return replace(self, filters=filters)
        free = self.raw.headers_besides([*filters, *self.columns.values(), *self.qualifiers.sure_headers])
        understood, guesses = understood_statuses(table, self.raw, free)
        if quantity_of(table):
            others = [header for header in free if header not in understood]
            if (location := self.columns.get("location")) and location not in filters:
                others.append(location)
            guesses += statuses_elsewhere(table, self.raw, others)
        return replace(self, filters=filters | understood, guesses=self.guesses + guesses)


def _filled_text(raw: RawTable, header: str | None) -> pl.Expr:
    return raw.text(header).replace("", None) if header else pl.lit(None, pl.String)


def _columns(spec: TableSpec, raw: RawTable) -> dict[str, str]:
    """Our columns' headers. A column of codes that is wholly empty gives way to the profile's next, or is refused."""
    columns = spec.matched(raw.label, list(raw.schema))
    item = columns.get("item")
    if not item or raw.stream or raw.schema[item].is_nested() or not quantity_of(spec.name):
        return columns
    if raw.filled_texts(item).head(1).collect().height or raw.scan().head(2).collect().height < 2:
        return columns
    others = {header: dtype for header, dtype in raw.schema.items() if header != item}
    if spec.profile and "item" not in spec.pinned and find_header(spec.profile.spellings("item"), others):
        return _columns(spec, replace(raw, schema=others))
    raise InputError(
        f"{raw.label}: {item} is empty on every row. Name the column with the items' codes as"
        f" columns.{spec.name}.item; the others are {', '.join(list(others)[:20])}."
    )


def _require_columns(spec: TableSpec, profile: ExportProfile, raw: RawTable) -> None:
    for name in spec.lacking(profile, list(raw.schema)):
        raise InputError(
            f"{raw.label}: has no column {profile.spellings(name)[0]}, which the profile {profile.name} needs."
            f" Export it with that column, or change {spec.profile_key}."
        )
