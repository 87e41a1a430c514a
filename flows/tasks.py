"""The Prefect tasks. Each runs a plain function, which `--no-prefect` calls directly."""

from .backfill import store_dates
from .backtest import replay_shard, store_backtest
from .orders import orders
from .plan import plan
from .publish import publish_table
from .report import report
from .runtime.prefect_engine import task_for
from .steps.compare import record_shard
from .steps.export import export_parameters
from .steps.fit import fit_weeks
from .steps.guard import read_later_table
from .steps.plan import plan_dates
from .steps.read import read_inputs
from .steps.stages import forecast_shard, policy_shard
from .steps.store import store_parameters
from .stock import stock

TASKS = {
    read_inputs: task_for("history", retries=True),
    plan_dates: task_for("plan"),
    record_shard: task_for("compare"),
    read_later_table: task_for("read to compare", retries=True),
    fit_weeks: task_for("fit"),
    forecast_shard: task_for("forecast"),
    policy_shard: task_for("policy"),
    store_parameters: task_for("store"),
    store_dates: task_for("store dates", retries=True),
    export_parameters: task_for("export", retries=True),
    publish_table: task_for("publish", retries=True),
    orders: task_for("orders", retries=True),
    stock: task_for("stock", retries=True),
    plan: task_for("purchase plan", retries=True),
    report: task_for("report", retries=True),
    replay_shard: task_for("replay"),
    store_backtest: task_for("store backtest"),
}
