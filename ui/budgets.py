"""The page's curve of service against money: some budgets around today's stock, and one that a planner tries."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ..report.budgets import BudgetCurve
from ..report.page.worklist import Worklist
from ..report.summary import Spent
from ..transforms.ordering.stock import stock_in_money
from .entries import EntryError, budget_of
from .jobs import Job

_TIMES_OURS = (0.25, 0.5, 0.75, 1, 1.5)


def budget_values(
    asked: str, worklist: Worklist, job_for: Callable[[str, Sequence[float]], Job[BudgetCurve]]
) -> dict[str, Any]:
    """For budget.html. `job_for` works out some budgets, in the place of those last worked out under that name."""
    ours = worklist.overview.settings["service"]["budget"] or float(f"{worklist.overview.promise['stock_value']:.2g}")
    usual = sorted({max(float(f"{times * ours:.2g}") if times != 1 else ours, 1) for times in _TIMES_OURS})
    wanted, mistake = ours, None
    try:
        wanted = budget_of(asked) if asked.strip() else ours
    except EntryError as error:
        mistake = str(error)
    jobs = [job_for("budgets", usual)]
    if jobs[0].result and wanted not in usual:
        jobs.append(job_for("tried_budget", [wanted]))
    found = [one for job in jobs if job.result for one in job.result.budgets]
    curve = jobs[0].result
    if curve:
        stock = None if isinstance(worklist.stock, str) else stock_in_money(worklist.stock.rows)
        curve = replace(curve, budgets=sorted(found, key=lambda one: one["budget"]), stock=stock)
    chosen = next((one for one in found if one["budget"] == wanted), None)
    return {
        "curve": curve,
        "chosen": chosen,
        "warnings": Spent(wanted, chosen["stock_value"]).warnings() if chosen else [],
        "mistake": mistake,
        "is_running": jobs[-1].is_running,
        "error": jobs[-1].error,
    }
