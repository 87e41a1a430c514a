"""The settings of a place to publish to."""

from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from .errors import did_you_mean
from .section import Section
from .tables import ERP_FIELDS, ERP_QUANTITIES, ERP_ROW_RULES, KEY

Trigger = Literal["at_or_below", "below"]


def column_mapping(allowed: list[str], required: list[str]) -> AfterValidator:
    """Checks a table of our column names to the ERP's."""

    def check(columns: dict[str, str | list[str]]) -> object:
        for ours in columns.keys() - set(allowed):
            raise ValueError(f"{ours} is not one of our columns.{did_you_mean(ours, allowed)} Write ours = theirs")
        for ours in set(required) - columns.keys():
            raise ValueError(f"{ours} must be given the ERP's name for it")
        if len(set(map(str, columns.values()))) < len(columns):
            raise ValueError("two of our columns have the same name in the ERP; give each its own")
        return columns

    return AfterValidator(check)


IMPORTED_COLUMNS = ["id", *KEY, "variant", *ERP_FIELDS]  # of an import file
EXPORTED_COLUMNS = [*IMPORTED_COLUMNS, *ERP_ROW_RULES]  # of the ERP's export of today's values
Columns = Annotated[dict[str, str], column_mapping([*KEY, *ERP_FIELDS], ["item", "reorder_point"])]


def password_variable(target: str) -> str:
    return f"REORDER_PUBLISH_{target.upper().replace('-', '_')}_PASSWORD"


def switch_spellings(word: str) -> list[str]:
    """The texts that a switch set to `word` may be read as, whatever its type. Case does not count."""
    alike = (["1", "1.0", "true"], ["0", "0.0", "false"])
    return next((texts for texts in alike if word.lower() in texts), [word.strip()])


def _as_digit(value: object) -> object:
    """A boolean as 1 or 0, which boolean, integer and text columns all take."""
    return int(value) if isinstance(value, bool) else value


_Word = Annotated[str, BeforeValidator(_as_digit)]


class Switch(Section):
    """The two values of the ERP's column that turns buying on and off."""

    replenish_yes: _Word = Field(
        default="1", description="What the column mapped to replenish holds for: buy. For Odoo it is auto."
    )
    replenish_no: _Word = Field(default="0", description="And for: do not buy. Unset, a profile's words apply.")

    @model_validator(mode="after")
    def _words_are_a_pair(self) -> Self:
        if ("replenish_yes" in self.model_fields_set) != ("replenish_no" in self.model_fields_set):
            raise ValueError("needs both replenish_yes and replenish_no, or neither")
        if switch_spellings(self.replenish_yes.lower()) == switch_spellings(self.replenish_no.lower()):
            raise ValueError("replenish_yes and replenish_no must differ")
        return self


class BaseTarget(Switch):
    min_change: float = Field(
        default=0.05,
        ge=0,
        lt=1,
        description="A smaller relative change is not written. Unless you set this, neither is one that hardly moves"
        " service or stock.",
    )
    hold_factor: float = Field(default=2, gt=1, description="A point that moves by more than this factor is held.")


class ServerTarget(BaseTarget):
    url: str = Field(repr=False, description="Where the ERP is.")
    password: SecretStr | None = Field(
        default=None, description="Give it, or Odoo's API key, as REORDER_PUBLISH_<TARGET>_PASSWORD."
    )
    password_secret: str | None = Field(default=None, description="Or the name of a Prefect Secret block with it.")
    timeout_seconds: int = Field(default=60, ge=1, description="How long to wait for a connection, lock or answer.")


class SqlTarget(ServerTarget):
    kind: Literal["sql"]
    table: str = Field(description="The table, or schema.table.")
    mode: Literal["update", "replace"] = Field(
        default="update", description="update changes the ERP's own rows; replace keeps a staging table of ours."
    )
    orders_table: str = Field(
        default="reorder_orders", description="The staging table for `place --to`, which makes it if it is absent."
    )
    trigger: Trigger = Field(default="at_or_below", description="When the ERP orders, relative to its point.")
    columns: Columns = Field(
        default={name: name for name in [*KEY, *ERP_QUANTITIES]}, description="The ERP's name for each of our columns."
    )

    @model_validator(mode="after")
    def _only_named_columns_are_written(self) -> Self:
        if self.mode == "update" and "columns" not in self.model_fields_set:
            raise ValueError("needs columns, which name the ERP's item and reorder_point")
        return self


class TrytonTarget(ServerTarget):
    kind: Literal["tryton"]
    database: str | None = Field(default=None, description="Unless it is the last part of the url.")
    user: str = Field(default="admin", description="Their current company's order points are written.")
    trigger: Trigger = Field(default="below", description="Tryton orders only under its minimum.")
    columns: Columns = Field(
        description="Tryton's field for each of our columns. Unset, those of an order point.",
        default={
            "item": "product.code",
            "location": "location.code",
            "reorder_point": "min_quantity",
            "order_up_to": "target_quantity",
        },
    )

    @model_validator(mode="after")
    def _has_no_switch(self) -> Self:
        if "replenish" in self.columns:
            raise ValueError(
                "cannot map replenish, because Tryton's order points have no switch. Take it out of columns;"
                " publish then lists the series to switch off"
            )
        return self


class OdooTarget(ServerTarget):
    kind: Literal["odoo"]
    database: str | None = Field(default=None, description="For Odoo 17 and 18, and for a server that has several.")
    user: str | None = Field(default=None, description="For Odoo 17 and 18: the login of the API key's user.")
    trigger: Trigger = Field(default="below", description="Odoo orders only under its minimum.")
    columns: Annotated[dict[str, str], column_mapping(ERP_FIELDS, ["reorder_point"])] = Field(
        description="The reordering rule's field for each of our columns. Unset, its minimum, maximum and trigger.",
        default={"reorder_point": "product_min_qty", "order_up_to": "product_max_qty", "replenish": "trigger"},
    )
    replenish_yes: _Word = "auto"
    replenish_no: _Word = "manual"


class FileTarget(BaseTarget):
    kind: Literal["file"]
    profile: str = Field(description="plain, odoo, sap, business_central, or the path of your own.")
    current: str | None = Field(default=None, description="The ERP's export of today's values.")
    path: str | None = Field(default=None, description="The file to write. Unset, one for each date in the store.")
    trigger: Trigger | None = Field(default=None, description="Unset, the profile's.")
    rounds: Literal["up", "down"] | None = Field(
        default=None, description="To the multiple in current. Odoo 17 rounds an order up, and 18 down. Unset, down."
    )
    columns: Annotated[dict[str, str], column_mapping(EXPORTED_COLUMNS, [])] = Field(
        default={},
        description="What current calls our columns, where that is not recognised. replenish is also written.",
    )


# The registry of ERPs. Each kind has a module of that name in connectors/erp, with a function `opened`.
Target = Annotated[SqlTarget | TrytonTarget | OdooTarget | FileTarget, Field(discriminator="kind")]
TARGET_KINDS: dict[str, type[BaseTarget]] = {
    get_args(target.model_fields["kind"].annotation)[0]: target for target in get_args(get_args(Target)[0])
}
