"""One file of a table, as its profile, the settings and its own columns say that it is to be read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from ...config.columns import Column, code, signed
from ...config.errors import InputError, did_you_mean
from ...config.export_profile import ExportProfile
from ...config.qualifiers import OF_UNITS, qualifiers_of, quantity_of
from ...config.row_filter import RowFilter
from ...config.settings import Settings
from ...config.tables import TABLES
from ...config.toml_files import as_toml
from .headers import Wanted, find_header
from .layout.groups import filled_down
from .layout.sites import by_site
from .meaning.balances import passed_over, still_to_come, usable_stock
from .meaning.cells import counted_values, filled_texts, is_among, listed, text_of
from .meaning.qualifiers import Qualifiers
from .meaning.statuses import filter_setting, statuses_elsewhere, understood_statuses, vocabulary
from .meaning.units import entered_without_unit, in_base_units, paired, without_units_in_cells
from .meaning.variants import with_variants_apart
from .raw import Guess, RawTable
from .typed import column_guesses, typed_rows

_COUNTS = "\0counts"  # false for stock that is there and cannot be used


@dataclass(frozen=True)
class Export:
    wanted: Wanted
    raw: RawTable
    columns: dict[str, str]  # ours to theirs
    qualifiers: Qualifiers
    filters: dict[str, RowFilter]  # by the header as the file spells it
    guesses: list[Guess]

    @classmethod
    def of(cls, wanted: Wanted, raw: RawTable, settings: Settings) -> "Export":
        wanted, found = wanted.fitted(list(raw.schema)), list[Guess]()
        if quantity_of(wanted.name) == "on_hand":
            raw, found = by_site(wanted, raw)
        if wanted.profile:
            _require_columns(wanted, wanted.profile, raw)
        export = cls(wanted, raw, _columns(wanted, raw), Qualifiers(wanted.name), {}, found)
        if wanted.name in TABLES:
            export = export._with_profile_applied()._with_qualifiers()._with_filters(settings)
        used = [*export.filters, *(header for headers in export.qualifiers.sure.values() for header in headers)]
        guesses = column_guesses(wanted.name, export.raw, export.columns, settings.input, also_used=used)
        if profile := wanted.profile:
            guesses.insert(
                0, Guess(f"it is read as {profile.title}", f"{wanted.profile_key} = {as_toml(profile.name)}")
            )
        return replace(export, guesses=guesses + export.guesses)

    def text(self, header: str) -> pl.Expr:
        return text_of(self.raw, header)

    def header(self, name: str) -> str | None:
        """Of one of our columns, or of one that the profile names."""
        spellings = self.wanted.profile.spellings(name) if self.wanted.profile else []
        return self.columns.get(name) or find_header(spellings, self.raw.schema)

    def is_kept(self, header: str, text: pl.Expr | None = None) -> pl.Expr:
        kept = self.filters[header]
        is_listed = is_among(self.text(header) if text is None else text, kept.only or kept.excluded or [])
        return is_listed == bool(kept.only)

    @property
    def beside(self) -> dict[Column, str]:
        """The qualifiers that are read with each row. Several of one name are numbered."""
        found = self.qualifiers
        headers = {"pack_size": found.maybe.get("pack_size", [])[:1]} | found.sure
        return {
            (signed if one.is_number else code)(f"{one.name}{f' {place}' if place else ''}"): header
            for one in qualifiers_of(self.wanted.name)
            for place, header in enumerate(headers.get(one.name, ()))
            if one.name != "variant"
        }

    def typed(self, settings: Settings, carried: Sequence[pl.Expr] = ()) -> tuple[pl.LazyFrame, list[Guess]]:
        """The rows that count, with their qualifiers applied, and the `carried` columns."""
        (kept, guesses), beside = self._kept_rows(), self.beside
        raw = replace(self.raw, scan=lambda: kept)
        rows, formats = typed_rows(self.wanted, raw, self.columns, settings, [*carried, pl.col(_COUNTS)], beside)
        if beside:
            rows, applied = self._qualified(rows if self.wanted.name == "demand" else rows.collect().lazy())
            guesses += applied
        if quantity_of(self.wanted.name) == "on_hand":
            rows = rows.with_columns(on_hand=pl.when(_COUNTS).then("on_hand").otherwise(0.0))
        return rows.drop(_COUNTS, "factor", *(column.name for column in beside), strict=False), guesses + formats

    def _qualified(self, rows: pl.LazyFrame) -> tuple[pl.LazyFrame, list[Guess]]:
        found, name, guesses = self.qualifiers, quantity_of(self.wanted.name) or "quantity", list[Guess]()
        summed = (one for one, headers in found.sure.items() if len(headers) > 1)
        rows = rows.with_columns(pl.sum_horizontal(pl.col(rf"^{one}( \d+)?$")).alias(one) for one in summed)
        converts = any(column.name == one.name for column in self.beside for one in OF_UNITS)
        if converts:
            rows, guesses = in_base_units(rows, self.wanted, self.columns, found)
        if name == "on_hand" or "received" in found.sure:
            rows, netted = (usable_stock if name == "on_hand" else still_to_come)(rows, self.columns[name], found)
            guesses += netted
        if converts:
            amounts = (column.name for column in self.wanted.columns if column.unit == "units")
            rows = rows.with_columns((pl.col(*amounts) * pl.col("factor")).round(9))
        return rows, guesses

    def _with_profile_applied(self) -> "Export":
        if not (profile := self.wanted.profile):
            return self
        headers = [header for name in profile.fill_down if (header := self.header(name))]
        order = self.wanted.order_column(list(self.raw.schema)) if headers else None
        rows, schema = filled_down(self.raw.scan(), headers, order), dict(self.raw.schema)
        if profile.item_pattern and (item := self.columns.get("item")):
            rows = rows.with_columns(pl.coalesce(self.text(item).str.extract(profile.item_pattern), self.text(item)))
        schema |= {header: dtype for header, dtype in rows.collect_schema().items() if header in schema}
        return replace(self, raw=replace(self.raw, schema=schema, scan=lambda: rows, stream=None, parquet=None))

    def _with_qualifiers(self) -> "Export":
        wanted, raw, columns, guesses = self.wanted, self.raw, self.columns, list(self.guesses)
        if quantity := quantity_of(wanted.name):
            raw, in_cells = without_units_in_cells(raw, columns[quantity])
            columns, guesses = _columns(wanted, raw) if in_cells else columns, guesses + in_cells
        columns, found = paired(wanted, columns, Qualifiers.found(wanted, raw, list(columns.values())))
        guesses += entered_without_unit(wanted, columns, found)
        if "item" in columns:
            raw, of_variants = with_variants_apart(raw, columns["item"], found)
            guesses += of_variants
        for name in (one.name for one in OF_UNITS if one.name in found.sure):
            header = found.sure[name][0]
            guesses.append(Guess(f"{name} is the column {header}", found.setting(name, header), name == header))
        return replace(self, raw=raw, columns=columns, qualifiers=found, guesses=guesses + passed_over(raw, found))

    def _with_filters(self, settings: Settings) -> "Export":
        """The user's replace the profile's. The demand's other statuses are judged by its sales, later."""
        table, filters = self.wanted.name, dict[str, RowFilter]()
        for name, kept in settings.input.filter(table).items():
            if not (header := find_header([name], self.raw.schema)):
                nearest = did_you_mean(name, self.raw.schema)
                raise InputError(f"{self.raw.label}: has no column {name} for input.{table}_filter.{nearest}")
            filters[header] = kept
        if self.wanted.profile and not filters:
            named = self.wanted.profile.filter.items()
            filters = {header: kept for name, kept in named if (header := self.header(name))}
        if table == "demand":
            return replace(self, filters=filters)
        used = [
            *filters,
            *self.columns.values(),
            *(one for headers in self.qualifiers.sure.values() for one in headers),
        ]
        free = [header for header, dtype in self.raw.schema.items() if header not in used and not dtype.is_nested()]
        understood, guesses = understood_statuses(table, self.raw, free)
        if quantity_of(table):
            places = [header for header in [self.columns.get("location")] if header and header not in filters]
            guesses += statuses_elsewhere(table, self.raw, [one for one in free if one not in understood] + places)
        return replace(self, filters=filters | understood, guesses=self.guesses + guesses)

    def _kept_rows(self) -> tuple[pl.LazyFrame, list[Guess]]:
        """Stock with a bad status stays as a 0, since a series that has no other is out of stock and not unknown."""
        table, rows, guesses = (
            self.wanted.name,
            self.raw.scan().with_columns(pl.lit(True).alias(_COUNTS)),
            list[Guess](),
        )
        for header, kept in self.filters.items():
            values = counted_values(replace(self.raw, scan=rows.filter(_COUNTS).lazy), header)
            dropped = values.filter(~self.is_kept(header, pl.col("value")))
            if dropped.is_empty():
                continue
            shown = "filled" if kept.only == [""] else listed(dropped["value"])
            guesses.append(
                Guess(
                    f"{dropped['len'].sum():,} rows are left out where {header} is {shown}",
                    filter_setting(table, header, kept.excluded) if kept.excluded and table != "demand" else None,
                    is_plain=table == "demand" and not self.wanted.profile,
                    is_doubt=table != "demand" and dropped.height == values.height,
                )
            )
            is_kept = ~self.text(header).is_in(dropped["value"].implode())
            if quantity_of(table) == "on_hand" and vocabulary(table).is_status(header):
                rows = rows.with_columns(pl.col(_COUNTS) & is_kept)
            else:
                rows = rows.filter(is_kept)
        return rows, guesses


def _columns(wanted: Wanted, raw: RawTable) -> dict[str, str]:
    """A column of codes that is wholly empty gives way to the profile's next, or is refused."""
    columns = wanted.matched(raw.label, list(raw.schema))
    item = columns.get("item")
    if not item or raw.stream or raw.schema[item].is_nested() or not quantity_of(wanted.name):
        return columns
    if filled_texts(raw, item).head(1).collect().height or raw.scan().head(2).collect().height < 2:
        return columns
    others = {header: dtype for header, dtype in raw.schema.items() if header != item}
    if wanted.profile and "item" not in wanted.pinned and find_header(wanted.profile.spellings("item"), others):
        return _columns(wanted, replace(raw, schema=others))
    raise InputError(
        f"{raw.label}: {item} is empty on every row. Name the column with the items' codes as"
        f" columns.{wanted.name}.item; the others are {', '.join(list(others)[:20])}."
    )


def _require_columns(wanted: Wanted, profile: ExportProfile, raw: RawTable) -> None:
    for name in wanted.lacking(profile, list(raw.schema)):
        raise InputError(
            f"{raw.label}: has no column {profile.spellings(name)[0]}, which the profile {profile.name} needs."
            f" Export it with that column, or change {wanted.profile_key}."
        )
