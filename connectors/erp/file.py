"""An import file, laid out by a profile."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Literal

import polars as pl

from ...config.errors import ErpError, SettingsError
from ...config.import_profile import load_profile
from ...config.settings import Settings
from ...config.tables import KEY
from ...config.targets import FileTarget
from ..files import whole_file, write_workbook
from .current import read_current
from .target import Erp, Refusals, TargetContext


def opened(target: FileTarget, context: TargetContext) -> AbstractContextManager[Erp]:
    return nullcontext(FileErp(target, context.export_path, context.settings, context.scratch))


class FileErp(Erp):
    reads_back = False

    def __init__(self, target: FileTarget, default_path: Path, settings: Settings, scratch: Path) -> None:
        self._profile = profile = load_profile(target.profile)
        columns = profile.columns
        if "replenish" in target.columns and "replenish" not in columns:
            columns = columns | {"replenish": target.columns["replenish"]}
        self._current = read_current(target, profile, columns, settings, scratch) if target.current else None
        columns = self._current.import_columns if self._current else columns
        switch = target if "replenish_yes" in target.model_fields_set else profile
        super().__init__(columns, target.trigger or profile.trigger, switch)
        self._target = target
        self._path = Path(target.path) if target.path else default_path.with_suffix(f".{profile.file_type}")
        self._rows = pl.DataFrame()

    def read(self, series: pl.DataFrame) -> pl.DataFrame:
        if self._current:
            self.notes += self._current.notes
            rows = self._current.rows.with_columns(replenish=self.switch_as_number())
        else:
            rows = self._without_current(series)
        ours = series.select("location", ours="item", item=self._padded_item())
        rows = rows.with_columns(item=self._padded_item()).with_row_index("erp_row")
        variant = pl.format("{}/{}", "item", "variant")  # as the input tables' reader names it
        rows = rows.with_columns(code=pl.when(variant.is_in(ours["item"].implode())).then(variant).otherwise("item"))
        # An export without locations is of an ERP with one site, whose import may still want it named.
        has_locations = "location" in rows.columns
        self._rows = (
            rows if has_locations else rows.join(ours.unique("item").drop("ours"), left_on="code", right_on="item")
        )
        rows = rows.with_columns(item="code").with_columns(
            self._extract_code(name, ours[name]) for name in self._profile.code_patterns if name in rows
        )
        rows = rows.join(ours.drop("location").unique(), "item").with_columns(item="ours")
        rules = ["unfit", "idle_fields", "order_multiple", "rounds_up"] if self._current else []
        return rows.select("erp_row", *(KEY if has_locations else ["item"]), *self.fields, *rules)

    def _extract_code(self, name: Literal["item", "location"], ours: pl.Series) -> pl.Expr:
        """The code within a text such as "[A-1] Bolt", unless the whole text is a code of ours."""
        text = pl.col(name)
        within = text.str.extract(self._profile.code_patterns[name].pattern)
        return pl.when(text.is_in(ours.implode())).then(text).otherwise(within.fill_null(text))

    def _padded_item(self) -> pl.Expr:
        item = pl.col("item")
        return (
            pl.when(item.str.contains("^[0-9]+$")).then(item.str.zfill(self._profile.pad_numeric_items)).otherwise(item)
        )

    def _without_current(self, series: pl.DataFrame) -> pl.DataFrame:
        if "id" in self.columns:
            raise SettingsError(f"The profile {self._target.profile} needs row ids. Name the ERP's export as current.")
        self.notes.append("Without the ERP's current export, large moves and planners' edits cannot be seen.")
        if policies := self._profile.counts_under.get("reorder_point"):
            self.notes.append(f"Nor can each row's policy, which these values assume to be {policies[0]}.")
        keys = (
            series.select(name for name in KEY if name in self.columns).with_columns(item=self._padded_item()).unique()
        )
        return keys.with_columns(
            *(pl.lit(None, pl.Float64).alias(name) for name in self.fields), variant=pl.lit(None, pl.String)
        )

    def write(self, changes: pl.DataFrame) -> Refusals:
        """Writes the import file. One with no lines is written too, so that an old one is not imported again."""
        profile = self._profile
        rows = changes.drop_nulls("reorder_point").join(self._rows.drop(self.fields), "erp_row", maintain_order="left")
        for name in self.quantities:
            for item, value in rows.filter(~pl.col(name).is_finite()).select("item", name).head(1).rows():
                raise ErpError(f"{self._path}: not written, because {name} of {item} is {value}. Run again.")
        if "replenish" in self.fields:
            words = {float(number): word or None for number, word in self.switch_words.items()}
            rows = rows.with_columns(pl.col("replenish").replace_strict(words, default=None, return_dtype=pl.String))
        rows = rows.select(pl.col(ours).alias(theirs) for ours, theirs in self.columns.items())
        rows = rows.with_columns(pl.lit(value).alias(name) for name, value in profile.constants.items())
        if profile.file_type == "xlsx":
            write_workbook({"Import": rows}, self._path)
        else:
            text = rows.with_columns(self._as_text(self.columns[name]) for name in self.quantities).write_csv(
                separator=profile.separator, line_terminator="\r\n"
            )
            try:
                content = text.encode(profile.encoding)
            except UnicodeEncodeError as error:
                raise ErpError(
                    f'{self._path}: "{text[error.start]}" is not in {profile.encoding}. Change the encoding.'
                ) from error
            with whole_file(self._path) as partial:
                partial.write_bytes(content)
        self.notes.append(f"Import {self._path} into the ERP.")
        return {}

    def _as_text(self, column: str) -> pl.Expr:
        fixed = self._profile.decimals
        text = pl.col(column).cast(pl.Decimal(38, 9 if fixed is None else fixed)).cast(pl.String)
        if fixed is None:
            text = text.str.replace(r"\.?0*$", "")
        return text.str.replace(".", self._profile.decimal, literal=True)
