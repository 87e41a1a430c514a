"""Every setting, with its default and meaning. Frozen, and unknown keys are refused."""

import re
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, cast

from pydantic import BeforeValidator, Field, SecretStr, create_model, field_validator, model_validator

from .errors import did_you_mean
from .limits import MAX_DAYS
from .qualifiers import qualifiers_of
from .row_filter import RowFilter
from .secrets import bucket_secrets, secrets_in
from .section import Choices
from .tables import TABLES
from .targets import ServerTarget, Target
from .values import WEEKDAYS, Encoding, Level, Weekday, Zone, as_host_names, as_weekdays, as_whole

MethodName = Literal["auto", "handbook", "textbook"]
Counts = Literal["units", "value", "lines"]
Period = Literal["day", "week", "month"]
Scaling = Literal["mixed", "order_size", "order_count"]
UndershootMethod = Literal["moments", "two_moment", "daily_sigma", "order_lines", "off"]

DayCount = Annotated[float, Field(ge=0, le=MAX_DAYS)]
Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]


class Classes(Choices):
    A: Level | None = Field(default=None, description="The level of the series that make up the first 80 % of demand.")
    B: Level | None = Field(default=None, description="Of the next 15 %.")
    C: Level | None = Field(default=None, description="Of the rest. An item's own service_level beats its class's.")

    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        return {name.upper(): level for name, level in cast("dict[str, object]", given).items()}

    @property
    def levels(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True)


class Service(Choices):
    measure: Literal["fill_rate", "cycle", "shortage_cost", "safety_days"] = Field(
        default="fill_rate", description="What sets the safety stock."
    )
    level: Level = Field(default=0.98, description="The target, where an item has no service_level of its own.")
    budget: float | None = Field(
        default=None,
        allow_inf_nan=False,
        description="The mean stock value to hold over the coming year, in place of the level. It sets scope.",
    )
    scope: Literal["item", "catalogue"] = Field(
        default="item", description="Whether each series has the level as its floor, or only all together get it."
    )
    counts: Counts = Field(
        default="units",
        description="What auto's fill rate is a share of. A line is a series' demand in one period, served whole.",
    )
    max_holding_years: Positive = Field(
        default=20,
        description="auto's floor holds no unit that would lie longer for each unit of shortage that it prevents.",
    )
    shortages: Literal["backorder", "lost"] = Field(
        default="backorder", description="Whether a customer who is not served waits. For auto, backtest and plan."
    )
    customer_orders: Literal["ignored", "netted"] = Field(
        default="ignored",
        description="Whether the ERP takes known customer orders off the position. netted needs ordered_on.",
    )
    ordering: Literal["lots", "up_to"] = Field(
        default="lots",
        description="Whether orders are whole lots, or fill up to a maximum in whole packs, as in a min-max ERP.",
    )
    refresh_days: int | None = Field(
        default=None,
        ge=1,
        le=365,
        description="How old a point may grow in the ERP; auto allows for that. Unset: 7, 14 or 91, by history.period.",
    )
    holding_rate: Positive = Field(default=0.25, description="Yearly cost of holding stock, as a share of its cost.")
    min_safety_factor: float | None = Field(
        default=None, description="The floor for k. Unset, it is 0 for handbook and absent for auto."
    )
    classes: Classes = Classes()

    @field_validator("budget")
    @classmethod
    def _budget_buys_something(cls, budget: float | None) -> float | None:
        if budget is not None and budget <= 0:
            raise ValueError(
                "would stock nothing. Give the mean stock value to hold, or remove it to plan by the level"
            )
        return budget

    @model_validator(mode="before")
    @classmethod
    def _budget_is_for_the_catalogue(cls, given: Any) -> Any:
        keys = cast("dict[str, Any]", given) if isinstance(given, dict) else {}
        return keys | {"scope": "catalogue"} if keys.get("budget") not in (None, "") else cast("Any", given)

    @property
    def has_level(self) -> bool:
        return self.measure in ("fill_rate", "cycle")

    @property
    def counted(self) -> Counts:
        """What the level is a share of. Only a fill rate can be of value or of lines."""
        return self.counts if self.measure == "fill_rate" else "units"


class HistorySettings(Choices):
    window_days: int = Field(
        default=365,
        ge=1,
        le=MAX_DAYS,
        description="Days of demand behind each number. Unset, auto takes 1,095 of monthly demand.",
    )
    min_days: int = Field(default=28, ge=1, le=MAX_DAYS, description="A younger series is short_history.")
    max_stale_days: int = Field(default=7, ge=0, description="Demand that ends longer ago has probably failed to load.")
    period: Period = Field(default="day", description="What one demand row covers.")
    returns: Literal["net", "ignore"] = Field(
        default="net", description="Take negative lines off earlier demand, or drop them."
    )


class Sigma(Choices):
    method: Literal["auto", "scaled", "rolling", "bootstrap"] = Field(
        default="auto", description="How the standard deviation over the lead time is measured."
    )
    period: Literal["day", "week", "four_weeks", "month"] = Field(
        default="day", description="The blocks that scaled starts from."
    )
    exponent: Annotated[float, Field(ge=0.5, le=1)] | Literal["fit"] = Field(
        default=0.5, description='The power by which scaled grows with time: 0.5 to 1, or "fit".'
    )
    draws: int = Field(default=2000, ge=2, le=100_000, description="Sums that bootstrap draws.")
    basis: Literal["demand", "forecast_error"] = Field(default="demand", description="What varies.")


class Season(Choices):
    mode: Literal["auto", "given", "off"] = Field(
        default="auto", description="auto takes given indices where they exist and estimates the rest."
    )
    sigma_scaling: Scaling = Field(
        default="mixed", description="Whether a high season brings larger orders, more orders, or both."
    )
    factor: Literal["lead_time", "order_period", "delivery_period"] = Field(
        default="lead_time", description="Which days' index scales the standard deviation."
    )


class Undershoot(Choices):
    method: UndershootMethod = Field(
        default="moments", description="How the drop below the point before an order is allowed for."
    )


class Defaults(Choices):
    """The value for an empty or missing cell of the items table."""

    location: str = "main"
    lead_time_days: DayCount | None = None
    order_quantity: Positive | None = None
    order_days: Annotated[DayCount, Field(gt=0)] | None = None
    description: str | None = None
    group: str | None = None
    supplier: str | None = None
    unit_cost: Amount | None = None
    service_level: Level | None = None
    review_days: Annotated[DayCount, Field(ge=1)] = 1
    safety_days: DayCount | None = None
    shortage_cost: Positive | None = None
    lead_time_sigma_days: DayCount | None = None
    trend_per_year: float = Field(default=0, ge=-0.99, le=4)
    unit_step: Positive = 1
    pack_size: Amount | None = None
    min_order_quantity: Amount | None = None
    ordering_cost: Amount | None = None
    shelf_life_days: DayCount | None = None
    min_point: Amount | None = None
    max_point: Amount | None = None
    launch_date: date | None = None
    end_date: date | None = None
    current_reorder_point: float | None = None


_SOURCE_FIELDS: dict[str, Any] = {
    **{
        name: (str | None, Field(default=None, description=table.meaning, repr=False)) for name, table in TABLES.items()
    },
    **{f"{name}_query": (str | None, None) for name in TABLES},
    **{f"{name}_profile": (str | None, None) for name in TABLES if name != "demand"},
    **{f"{name}_filter": (dict[str, RowFilter], {}) for name in TABLES if name != "demand"},
}
if TYPE_CHECKING:
    _Sources = Choices
else:
    _Sources = create_model("_Sources", __base__=Choices, **_SOURCE_FIELDS)


class Input(_Sources):
    forecast_period: Period = Field(default="day", description="What one forecast row covers.")
    date_format: str | None = Field(
        default=None, pattern=r"(?i).*(y.*[mb]|[mb].*y)", description="Where dates can be read in two ways."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="Where numbers can be read in two ways.")
    encoding: Encoding | None = Field(default=None, description="For text files that are not Unicode.")
    sheet: str | None = Field(default=None, description="Where a workbook has several that could be meant.")
    timezone: Zone | None = Field(
        default=None, description="The business's zone, into which timestamps that carry a zone are converted."
    )
    demand_sign: Annotated[Literal[1, -1], BeforeValidator(as_whole)] = Field(
        default=1, description="-1 for a stock ledger in which issues are negative."
    )
    demand_filter: dict[str, RowFilter] = Field(
        default={},
        description='Columns of the demand, each with the values to keep, or { not = [...] }. "" is an empty cell.',
    )
    profile: str | None = Field(
        default=None,
        description="Whose export the demand is: shopify, sap_mb51, business_central, odoo, quickbooks, square,"
        " etsy, erpnext, none, or your own .toml file. Unset, the header decides.",
    )
    overlap: Literal["add", "newest"] | None = Field(
        default=None, description="Where files of demand cover the same days, and it is unclear whether they repeat."
    )

    def source(self, table: str) -> str | None:
        """Where a table is read from. An empty text names nothing; as a path, it would be the whole current folder."""
        return getattr(self, table) or None

    def query(self, table: str) -> str | None:
        return getattr(self, f"{table}_query", None)

    def profile_of(self, table: str) -> str | None:
        return self.profile if table == "demand" else getattr(self, f"{table}_profile", None)

    def filter(self, table: str) -> dict[str, RowFilter]:
        return getattr(self, f"{table}_filter", {})


class Calendar(Choices):
    lead_times: Literal["measured", "stated"] = Field(
        default="measured", description="Which counts where enough receipts clearly differ from `lead_time_days`."
    )
    lead_time_unit: Literal["calendar_days", "working_days"] = Field(
        default="calendar_days", description="What the items' lead times count."
    )
    working_days: Annotated[list[Weekday], BeforeValidator(as_weekdays), Field(min_length=1)] = Field(
        default=list(WEEKDAYS[:5]), description="The days of the working week."
    )
    country: str | None = Field(
        default=None, description='Whose holidays are not working days, such as "SE" or "DE-BY".'
    )

    @property
    def weekmask(self) -> list[bool]:
        """Whether each day is a working day, from Monday on."""
        return [day in self.working_days for day in WEEKDAYS]

    @property
    def lead_time_days_a_week(self) -> int:
        return len(self.working_days) if self.lead_time_unit == "working_days" else 7


class Compute(Choices):
    shards: int | None = Field(
        default=None, ge=1, le=10_000, description="Pieces of work. There is at least one for each 5,000 series."
    )
    memory_limit: str | None = Field(
        default=None,
        pattern=r"(?i)^\d+(\.\d+)? ?[KMGT]i?B$",
        description='What DuckDB may use before it spills to disk, such as "2GB". Unset, 400MB for the demand.',
    )
    dask: str | None = Field(default=None, description='Run the shards on Dask: "local", or a scheduler\'s address.')


class Schedule(Choices):
    cron: str = Field(default="0 2 * * *", description="When `reorder serve` does the night's work.")
    timezone: Zone | None = Field(
        default=None, description="Of that time, and of every command's today. Unset, the machine's."
    )


class StoreSettings(Choices):
    keep_days: int | None = Field(
        default=None, ge=1, le=100_000, description="The night's work removes older dates and journals."
    )
    export: str | None = Field(
        default=None, repr=False, description="A folder or s3:// address that gets a copy of each parameter table."
    )


class Company(Choices):
    name: str | None = Field(default=None, description="The buyer, as it stands on an order.")
    address: str | None = Field(default=None, description="Under that name. It may have several lines.")
    currency: str | None = Field(default=None, max_length=10, description="That of `unit_cost`, such as EUR.")


class Review(Choices):
    min_value: Amount | None = Field(
        default=None, description="A doubtful line that is worth less passes. Unset, it follows from your purchases."
    )


class Ui(Choices):
    allowed_hosts: Annotated[list[str], BeforeValidator(as_host_names)] = Field(
        default=[], description="The names under which a reverse proxy may serve the page."
    )
    key: SecretStr | None = Field(
        default=None, description="Opens the page; give it as REORDER_UI_KEY. Unset, each start makes a new one."
    )


def column_keys() -> list[str]:
    tables = TABLES.items()
    return [f"columns.{name}.{one.name}" for name, table in tables for one in (*table.columns, *qualifiers_of(name))]


class Settings(Choices):
    method: MethodName = Field(default="auto", description="How reorder points are computed.")
    out: Path = Field(
        default=Path("out"),
        description="The folder of the store. Unset: out beside the settings file if that has one, else out here.",
    )
    strict: bool = Field(default=False, description="Refuse the run if any row is rejected.")
    input: Input = Input()
    service: Service = Service()
    history: HistorySettings = HistorySettings()
    season: Season = Season()
    sigma: Sigma = Sigma()
    undershoot: Undershoot = Undershoot()
    calendar: Calendar = Calendar()
    defaults: Defaults = Defaults()
    columns: dict[str, dict[str, str]] = {}
    compute: Compute = Compute()
    schedule: Schedule = Schedule()
    store: StoreSettings = StoreSettings()
    company: Company = Company()
    review: Review = Review()
    ui: Ui = Ui()
    publish: dict[Annotated[str, Field(pattern=r"^\w[\w-]*$")], Target] = {}

    @field_validator("out")
    @classmethod
    def _store_is_a_folder(cls, out: Path) -> Path:
        if re.match(r"[A-Za-z][\w+.-]+:[/\\]", str(out)):
            raise ValueError("the store is on a file system, so name a folder. store.export copies tables to a bucket")
        return out

    @field_validator("columns")
    @classmethod
    def _columns_exist(cls, columns: dict[str, dict[str, str]]) -> dict[str, dict[str, str]]:
        known = column_keys()
        for key in (f"columns.{table}.{column}" for table, names in columns.items() for column in names):
            if key not in known:
                raise ValueError(f"{key} is not a setting.{did_you_mean(key, known)}")
        return columns

    @model_validator(mode="after")
    def _catalogue_scope_needs_auto(self) -> Self:
        if self.service.scope == "item":
            return self
        asked = "service.scope = catalogue" if self.service.budget is None else "service.budget"
        if self.method != "auto":
            raise ValueError(f"{asked} needs method = auto, and method is {self.method}. Change that, or remove it")
        if not self.service.has_level:
            raise ValueError(
                f"{asked} needs a level, and service.measure = {self.service.measure} has none."
                " Set the measure to fill_rate or cycle, or remove it"
            )
        return self

    def changed(self, **changes: object) -> Self:
        """A copy with some changes. A dict changes some keys of the section of that name."""
        update = {
            name: getattr(self, name).model_copy(update=change) if isinstance(change, dict) else change
            for name, change in changes.items()
        }
        return self.model_copy(update=update)

    def at_level(self, level: float) -> Self:
        """A copy with one level for every series that has none of its own."""
        return self.changed(
            service={"level": level, "classes": Classes(), "budget": None}, defaults={"service_level": None}
        )

    @property
    def secrets(self) -> list[str]:
        servers = [target for target in self.publish.values() if isinstance(target, ServerTarget)]
        addresses = [*map(self.input.source, TABLES), self.store.export, *(server.url for server in servers)]
        passwords = [server.password.get_secret_value() for server in servers if server.password]
        passwords += [self.ui.key.get_secret_value()] if self.ui.key else []
        return passwords + bucket_secrets() + [secret for address in addresses for secret in secrets_in(address or "")]

    @property
    def refresh_days(self) -> int:
        return self.service.refresh_days or {"day": 7, "week": 14, "month": 91}[self.history.period]

    def history_for(self, method: MethodName) -> HistorySettings:
        """The history settings under a method.

        Twelve values say too little about a slow item, so by default auto reads three years of months.
        """
        if method == "auto" and self.history.period == "month" and "window_days" not in self.history.model_fields_set:
            return self.history.model_copy(update={"window_days": 1095})
        return self.history

    def without_effect(self) -> list[str]:
        """The keys that were changed, and that the method does not use."""
        service = self.service
        priced = [
            f"service.{name}"
            for name in ("counts", "max_holding_years")
            if getattr(service, name) != getattr(Service(), name)
        ]
        if self.method == "auto":
            priced = ["service.counts"] if service.counted != service.counts else []
        if self.method == "handbook":
            return priced + (["service.shortages"] if service.shortages == "lost" else [])
        unused = [f"sigma.{name}" for name, value in self.sigma if name != "basis" and value != getattr(Sigma(), name)]
        return priced + unused + ([] if self.undershoot.method in ("moments", "off") else ["undershoot.method"])

    def unused_columns(self, table: str) -> set[str]:
        """Those whose cells change no point under these settings, so that a bad one costs nothing."""
        if table == "demand" and self.service.customer_orders != "netted":
            return {"ordered_on"}
        if table == "items":
            return {"current_reorder_point", "safety_days", "shortage_cost"} - {self.service.measure}
        return set()

    def deciding_results(self) -> str:
        """As JSON, the settings that shape the parameters once the inputs are read. Holds no path or password."""
        sections = ("method", "service", "history", "season", "sigma", "undershoot", "calendar", "defaults")
        return self.changed(history=self.history_for(self.method)).model_dump_json(
            include={**dict.fromkeys(sections, True), "input": {"forecast_period"}}
        )
