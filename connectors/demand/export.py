"""One file of demand, as its profile and the settings say that it is to be read."""

from dataclasses import dataclass, replace

import polars as pl

from ...config.demand_filter import Kept
from ...config.errors import InputError, did_you_mean
from ...config.export_profile import ExportProfile
from ...config.settings import Settings
from ...config.template import as_toml
from ..tables.cells.values import as_text
from ..tables.headers import Wanted, find_heade
from ..tables.layout.groups import filled_down
from ..tables.raw import Guess, RawTable
from ..tables.reader import column_guesses, typed_rows
from .statuses import status_headers, verdict

_SHOWN_VALUES = 10
_MIN_ROWS_TO_FLIP_SIGN = 3  # more rows of the other sign than of the profile's. Fewer may be a quiet day's returns.


@dataclass(frozen=True)
class Export:
    wanted: Wanted
    raw: RawTable
    columns: dict[str, str]  # ours to theirs
    filters: dict[str, Kept]  # by the header as the file spells it
    statuses: list[str]  # headers that look as if they should be filtered, and are not
    guesses: list[Guess]

    @classmethod
    def of(cls, wanted: Wanted, raw: RawTable, settings: Settings) -> "Export":
        headers = list(raw.schema)
        wanted = wanted.fitted(headers)
        if wanted.profile:
            _require_columns(wanted, wanted.profile, raw)
        export = cls(wanted, raw, wanted.matched(raw.label, headers), {}, [], [])
        filters = export._own_filters(settings)
        if profile := wanted.profile:
            export = export._with_profile_applied(profile)
            filters = filters or export._profile_filters(profile, is_named=bool(settings.input.profile))
        guesses = column_guesses("demand", raw, export.columns, settings.input, also_used=filters)
        if profile:
            guesses.insert(0, Guess(f"it is read as {profile.title}", f"input.profile = {as_toml(profile.name)}"))
        statuses = status_headers(raw.schema, [*filters, *export.columns.values()])
        return replace(export, filters=filters, statuses=statuses, guesses=guesses)

    def text(self, header: str) -> pl.Expr:
        return as_text(pl.col(header), self.raw.schema[header]).fill_null("")

    def is_kept(self, header: str, text: pl.Expr | None = None) -> pl.Expr:
        kept = self.filters[header]
        return _is_among(self.text(header) if text is None else text, kept.only or kept.excluded or []) == bool(
            kept.only
        )

    def typed(self, settings: Settings, statuses: list[str]) -> tuple[pl.LazyFrame, list[Guess]]:
        """The rows that are demand, with its sign, their `order`, and `status_N` for each of `statuses`."""
        rows, guesses = self._kept_rows()
        order, nothing = self.wanted.order_column(list(self.raw.schema)), pl.lit(None, pl.String)
        carried = [
            (self.text(order) if order and not self.raw.schema[order].is_nested() else nothing).alias("order"),
            self._is_return().alias("is_return"),
            *(
                (self.text(header) if header in self.statuses else nothing).alias(f"status_{number}")
                for number, header in enumerate(statuses)
            ),
        ]
        typed, formats = typed_rows(self.wanted, replace(self.raw, scan=lambda: rows), self.columns, settings, carried)
        quantity, profile = pl.col("quantity"), self.wanted.profile
        if profile is None or "demand_sign" in settings.input.model_fields_set:
            signed = quantity * settings.input.demand_sign
        else:
            # Some layouts leave the sign out, and a report and a ledger can have the same columns.
            balance = typed.filter(~pl.col("is_return")).select(quantity.sign().sum()).collect().item()
            sign = (
                profile.demand_sign if balance * profile.demand_sign > -_MIN_ROWS_TO_FLIP_SIGN else -profile.demand_sign
            )
            signed = pl.when("is_return").then(-quantity.abs()).otherwise(quantity * sign)
            guesses.append(
                Guess(
                    f"demand is {'positive' if sign > 0 else 'negative'}",
                    f"input.demand_sign = {sign}",
                    sign == profile.demand_sign,
                )
            )
        return typed.with_columns(quantity=signed).drop("is_return"), guesses + formats

    def _header(self, profile: ExportProfile, name: str) -> str | None:
        return self.columns.get(name) or find_heade(profile.spellings(name), self.raw.schema)

    def _values(self, rows: pl.LazyFrame, header: str) -> pl.DataFrame:
        return rows.group_by(value=self.text(header)).len().sort("value").collect()

    def _own_filters(self, settings: Settings) -> dict[str, Kept]:
        filters: dict[str, Kept] = {}
        for name, kept in settings.input.demand_filter.items():
            if not (header := find_heade([name], self.raw.schema)):
                nearest = did_you_mean(name, self.raw.schema)
                raise InputError(f"{self.raw.label}: has no column {name} for input.demand_filter.{nearest}")
            filters[header] = kept
        return filters

    def _profile_filters(self, profile: ExportProfile, *, is_named: bool) -> dict[str, Kept]:
        """A detected profile does not filter on a column that has one harmless value, such as Issue."""
        filters = {
            header: kept for name, kept in profile.demand_filter.items() if (header := self._header(profile, name))
        }
        for header in [header for header, kept in filters.items() if kept.only and not is_named]:
            values = self._values(self.raw.scan(), header)["value"]
            if len(values) == 1 and values[0] and verdict(header, values[0]) is None:
                del filters[header]
        return filters

    def _with_profile_applied(self, profile: ExportProfile) -> "Export":
        headers = [header for name in profile.fill_down if (header := self._header(profile, name))]
        rows = filled_down(
            self.raw.scan(), headers, self.wanted.order_column(list(self.raw.schema)) if headers else None
        )
        item, schema = self.columns["item"], dict(self.raw.schema)
        if profile.item_pattern:
            rows = rows.with_columns(pl.coalesce(self.text(item).str.extract(profile.item_pattern), self.text(item)))
        schema |= {header: dtype for header, dtype in rows.collect_schema().items() if header in schema}
        return replace(self, raw=replace(self.raw, schema=schema, scan=lambda: rows))

    def _is_return(self) -> pl.Expr:
        profile, is_return = self.wanted.profile, pl.lit(False)
        for name, values in profile.returns.items() if profile else ():
            if profile and (header := self._header(profile, name)):
                is_return |= _is_among(self.text(header), values)
        return is_return

    def _kept_rows(self) -> tuple[pl.LazyFrame, list[Guess]]:
        rows, guesses = self.raw.scan(), list[Guess]()
        for header, kept in self.filters.items():
            dropped = self._values(rows, header).filter(~self.is_kept(header, pl.col("value")))
            if dropped.height:
                shown = "filled" if kept.only == [""] else _listed(dropped)
                guesses.append(
                    Guess(
                        f"{dropped['len'].sum():,} rows are left out where {header} is {shown}",
                        is_plain=not self.wanted.profile,
                    )
                )
                rows = rows.filter(~self.text(header).is_in(dropped["value"].implode()))
        return rows, guesses

    def refuse_as_emptied(self, settings: Settings) -> None:
        """Raises the error for filters that keep no row, with the values that each filtered column has."""
        by = "input.demand_filter" if settings.input.demand_filter else "the profile's demand_filter"
        found = (f"{header} has {_listed(self._values(self.raw.scan(), header))}" for header in self.filters)
        advice = "" if settings.input.demand_filter else ' Give input.demand_filter, or set input.profile = "none".'
        raise InputError(f"{self.raw.label}: {by} keeps no row. {'; '.join(found)}.{advice}")


def _is_among(text: pl.Expr, values: list[str]) -> pl.Expr:
    """Whether the text is one of `values`, ignoring case, odd spaces and the .0 that a spreadsheet gives a number."""

    def plain(text: pl.Expr) -> pl.Expr:
        lower = text.str.normalize("NFKC").str.to_lowercase().str.strip_chars()
        return lower.str.replace(r"^(\d+)\.0+$", "$1")

    return plain(text).is_in(pl.select(plain(pl.lit(pl.Series(values, dtype=pl.String)))).to_series().implode())


def _listed(values: pl.DataFrame) -> str:
    return ", ".join(values["value"].head(_SHOWN_VALUES).replace("", "empty"))


def _require_columns(wanted: Wanted, profile: ExportProfile, raw: RawTable) -> None:
    for name in wanted.lacking(profile, list(raw.schema)):
        raise InputError(
            f"{raw.label}: has no column {profile.spellings(name)[0]}, which the profile {profile.name} needs."
            " Export it with that column, or change input.profile."
        )
