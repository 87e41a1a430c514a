"""Whatever the order of nights, edits, decisions, publishes, kills and rollbacks, five rules hold.

1. A person's value is replaced only by a decision that was made after that value was seen.
2. What is written is what the dry run just before it showed, in values and in money.
3. Nothing that waits for review buys anything: neither its point nor its lot.
4. Undo gives the state without that decision. Rollback gives the state before that publish, with its owners.
5. Doing a thing twice is doing it once. A lost journal makes a new target, and replays nothing.
"""

import shutil
import tempfile
from contextlib import suppress
from datetime import timedelta
from itertools import count
from pathlib import Path
from unittest.mock import patch

import polars as pl
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

import erps
from reorder import ReorderError
from reorder.connectors.decisions import DecisionLog
from reorder.connectors.erp.sql import SqlErp
from reorder.connectors.journal import Journal
from reorder.flows.orders import orders
from reorder.flows.rollback import rollback, rollback_moves
from reorder.flows.steps.targets import is_trusted
from reorder.ui.worklist_cache import WorklistCache

ITEMS = st.sampled_from("AB")


class Killed(BaseException):
    pass


class Company(erps.Nights):
    """A SQLite ERP that holds 50 for A and B, and a planner who decides as on the page."""

    def __init__(self, folder):
        self.erp = erps.Table(f"sqlite:///{folder}/erp.db")
        super().__init__(self.erp, folder)
        self.erp.fill({"A": 50, "B": 50})
        self.log, self.journal = DecisionLog(folder / "out"), Journal(folder / "out", "erp")
        (folder / "stock.csv").write_text("item,on_hand\nA,0\nB,0\n")
        self.inputs = {"stock": str(folder / "stock.csv")}

    def look(self, **request):
        self.publish(is_dry_run=True, **request)
        return self.lines()

    def lines(self):
        return {row["item"]: row for row in self.journal.lines().to_dicts()}

    def choose(self, item, decision):
        line = (
            self.journal.lines()
            .filter(item=item)
            .select("item", "location", "our_point", "erp_point", values="proposed")
        )
        return self.log.record(line.with_columns(decision=pl.lit(decision), target=pl.lit("erp")))

    def own_point(self, item, point, days=None):
        until = None if days is None else self.as_of + timedelta(days)
        row = {"item": item, "location": erps.SITE, "decision": "override", "override": point, "until": until}
        return self.log.record(pl.DataFrame(row))

    def undo(self, number):
        decided = self.log.rows().filter(number=number)
        self.log.record(decided.select("item", "location", "target", decision=pl.lit("undo"), undoes="number"))

    def bought(self):
        orders(self.settings, self.as_of, self.as_of)
        return dict(pl.read_csv(self.folder / f"out/orders/{self.as_of}.csv").select("item", "quantity").rows())

    def killed(self, action, *, has_written):
        write = SqlErp.write

        def die(erp, changes):
            if has_written:
                write(erp, changes)
            raise Killed

        with patch.object(SqlErp, "write", die), suppress(Killed):
            action()


class RandomDays(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.scratch = tempfile.TemporaryDirectory()
        self.company = Company(Path(self.scratch.name)).compute({"A": 60, "B": 200})
        self.company.look()
        self.edit_values = count(1001, 400)  # none is ever one of ours
        self.persons = {}  # item: "unseen", "seen", or "released" by a decision
        self.held = self.company.erp.rows()
        self.before_publish = None  # the ERP's rows, and whose they were

    def teardown(self):
        self.scratch.cleanup()

    def noticed(self):
        self.persons = {item: "seen" if state == "unseen" else state for item, state in self.persons.items()}

    def released(self, item):
        if self.persons.get(item) == "seen":
            self.persons[item] = "released"

    @rule(
        a=st.sampled_from([60, 70, 200]), b=st.sampled_from([60, 200, 205]), lot=st.sampled_from([20.0, 20.0, 9000.0])
    )
    def night(self, a, b, lot):
        self.company.compute({"A": a, "B": b}, order_quantity=[20.0, lot])

    @rule(item=ITEMS)
    def edit(self, item):
        self.company.erp.edit(item, next(self.edit_values))
        self.persons[item], self.held = "unseen", self.company.erp.rows()

    @rule()
    def look(self):
        lines, bought = self.company.look(), self.company.bought()
        self.noticed()
        for item, (point, most) in self.company.erp.rows().items():
            if lines[item]["needs_review"] and most > point:  # rule 3, with an empty shelf
                assert bought[item] == (point // (most - point) + 1) * (most - point)
            assert self.persons.get(item) != "seen" or lines[item]["outcome"] in ("edited", "held")

    @rule(item=ITEMS, decision=st.sampled_from(["accept", "keep"]))
    def decide(self, item, decision):
        self.company.choose(item, decision)
        if decision == "accept":
            self.released(item)

    @rule(item=ITEMS, point=st.sampled_from([30, 90, 900]), days=st.sampled_from([None, 0]))
    def own_point(self, item, point, days):
        self.company.own_point(item, point, days)
        self.released(item)

    @rule(item=ITEMS, decision=st.sampled_from(["accept", "keep", "override"]))
    def decide_and_undo(self, item, decision):
        company, shown = self.company, ["outcome", "reason", "needs_review", "ours"]
        before = company.look()[item]
        self.noticed()
        number = company.own_point(item, 4600) if decision == "override" else company.choose(item, decision)
        company.look()
        company.undo(number)
        after = company.look()[item]
        assert [after[name] for name in shown] == [before[name] for name in shown]  # rule 4

    @rule(approves=st.booleans())
    def publish(self, approves):
        company, rows, entries = self.company, self.company.erp.rows(), self.company.journal.entries()
        lines, money = company.look(approves_held=approves), company.summary.total_move
        self.noticed()
        company.publish(approves_held=approves)
        for item, line in lines.items():  # rule 2
            shown = (line["ours"]["reorder_point"], line["ours"]["order_up_to"])
            assert company.erp.rows()[item] == (shown if line["outcome"] in ("written", "override") else rows[item])
        assert company.summary.total_move == money
        if not all(entry.is_finished for entry in entries[-1:]):
            self.before_publish = None
        elif company.erp.rows() != rows:
            self.before_publish = rows, company.erp.rows()
        assert all(
            company.erp.points()[item] != 900 or line["override"] == 900 or line["state"] != "ours"
            for item, line in lines.items()
        )
        written = company.erp.rows()
        company.publish(approves_held=approves)
        assert company.erp.rows() == written  # rule 5

    @rule(has_written=st.booleans())
    def killed_publish(self, has_written):
        self.company.look()
        self.noticed()
        self.company.killed(self.company.publish, has_written=has_written)
        self.before_publish = None

    @precondition(lambda self: self.before_publish)
    @rule(is_killed=st.booleans(), has_written=st.booleans())
    def rollback(self, is_killed, has_written):
        company, (then, written), now = self.company, self.before_publish, self.company.erp.rows()
        expected = {item: then[item] if now[item] == written[item] else now[item] for item in now}
        moves = rollback_moves(company.settings, "erp")
        assert moves["units"].sum() == sum(expected[item][0] - now[item][0] for item in now)
        if is_killed:
            company.killed(company.rollback, has_written=has_written)
        for _ in range(2):  # rules 4 and 5
            company.rollback()
            assert company.erp.rows() == expected
        restored = [item for item in now if expected[item] != now[item]]
        assert all(company.lines()[item]["erp_point"] == expected[item][0] for item in restored)
        self.persons |= {item: "seen" for item in restored if expected[item][0] > 1000}
        self.held, self.before_publish = expected, None

    @rule()
    def lose_the_journal(self):
        self.company.publish()
        self.noticed()
        self.a_persons_value_is_replaced_only_by_a_later_decision()
        shutil.rmtree(self.company.folder / "out/journal")
        self.before_publish = None
        assert not is_trusted("erp", self.company.settings)
        assert all(line["reason"] != "accepted" for line in self.company.look().values())  # rule 5

    @invariant()
    def a_persons_value_is_replaced_only_by_a_later_decision(self):
        before, self.held = self.held, self.company.erp.rows()
        for item in [item for item in self.persons if self.held[item] != before[item]]:
            assert self.persons.pop(item) == "released"


TestRandomDays = pytest.mark.live(RandomDays.TestCase)
TestRandomDays.settings = settings(max_examples=15, stateful_step_count=16)


@pytest.fixture
def company(tmp_path):
    return Company(tmp_path).compute({"A": 60, "B": 200})


def test_a_rollback_gives_an_edit_back_to_its_owner(company):
    company.publish()
    company.erp.edit("A", 44)
    company.look()
    company.choose("A", "accept")
    assert company.publish()["A"] == "written"
    company.rollback()
    assert company.lines()["A"]["needs_review"]
    assert company.publish()["A"] == "edited" and company.erp.points()["A"] == 44


@pytest.mark.parametrize("looks_again", [False, True])
def test_an_edit_after_an_acceptance_stays_on_the_first_publish(company, looks_again):
    company.look()
    company.choose("B", "accept")
    company.erp.edit("B", 180)
    if looks_again:
        company.look()
    assert company.publish()["B"] == "edited" and company.erp.points()["B"] == 180


def test_a_kept_row_that_is_edited_again_is_listed_again(company):
    company.publish()
    company.erp.edit("A", 44)
    company.look()
    company.choose("A", "keep")
    company.publish()
    assert not company.lines()["A"]["needs_review"]
    company.erp.edit("A", 33)
    assert company.look()["A"]["needs_review"]


def test_a_kept_value_is_not_written_over_when_ours_comes_nearer(company):
    company.look()
    company.choose("B", "keep")
    company.publish()
    assert company.compute({"A": 60, "B": 70}).publish(approves_held=True)["B"] == "held"
    assert company.lines()["B"]["needs_review"] and company.erp.points()["B"] == 50


def test_an_own_point_that_was_undone_is_not_accepted(company):
    number = company.own_point("B", 4600)
    company.look()
    company.undo(number)
    company.choose("B", "accept")
    assert company.look()["B"]["ours"]["reorder_point"] == 200
    company.publish()
    assert company.erp.points()["B"] == 200


def test_a_permanent_own_point_returns_after_a_temporary_one(company):
    company.own_point("A", 90)
    company.own_point("A", 30, days=0)
    company.publish()
    assert company.erp.points()["A"] == 30
    company.compute({"A": 60, "B": 200}).publish()
    assert company.erp.points()["A"] == 90


@pytest.mark.parametrize("is_listed", [False, True], ids=["page", "table"])
def test_an_edit_beats_an_earlier_own_point_and_not_a_later_one(company, is_listed):
    def give(point):
        if is_listed:
            (path := company.folder / "overrides.csv").write_text(f"item,reorder_point\nA,{point}\n")
            company.inputs |= {"overrides": str(path)}
        else:
            company.own_point("A", point)

    give(90)
    company.publish()
    company.erp.edit("A", 35)
    assert company.publish()["A"] == "edited" and company.bought()["A"] == 75
    give(95)
    assert company.publish()["A"] == "override" and company.erp.points()["A"] == 95


def test_a_target_that_is_mapped_anew_is_not_trusted_or_rolled_back(company):
    company.publish()
    assert is_trusted("erp", company.settings)
    company.target = company.target | {"columns": {"item": "sku", "location": "site", "reorder_point": "max; qty"}}
    assert not is_trusted("erp", company.settings)
    company.target = company.erp.target | {
        "url": f"sqlite:///{shutil.copy(company.folder / 'erp.db', company.folder / 'other.db')}"
    }
    assert not is_trusted("erp", company.settings)
    with pytest.raises(ReorderError, match="another database"):
        company.rollback()


def test_a_huge_lot_that_is_held_is_neither_cheap_nor_bought(company):
    company.publish()
    company.compute({"A": 60, "B": 200}, order_quantity=[1e6, 20.0])
    assert company.publish(approves_under=500) == {"A": "held", "B": "written"}
    assert company.bought()["A"] == 80


def test_a_line_that_waits_buys_nothing_where_the_erp_has_no_point(company):
    company.erp.edit("A", None)
    company.compute({"A": 60, "B": 60}, status=["short_history", "ok"]).publish()
    assert company.bought() == {"A": 0, "B": 80}


def test_a_rollback_that_was_cut_short_is_named_and_then_finished(company):
    company.publish(approves_held=True)
    company.killed(company.rollback, has_written=True)
    company.look()
    assert "was cut short" in company.summary.warnings[0]
    assert company.rollback() == {"A": "written", "B": "written"} and company.erp.points() == {"A": 50, "B": 50}


def waiting(company):
    """The page's list To decide."""
    rows = WorklistCache(company.settings, company.as_of).current().lists["decide"].rows
    return {item: tuple(values) for item, *values in rows["item", "erp_point", "to", "change"].rows()}


@pytest.mark.parametrize("ends", [False, True], ids=["undone", "ended"])
def test_an_own_point_far_above_ours_goes_without_a_further_decision(company, ends):
    number = company.own_point("A", 4600, days=0 if ends else None)
    company.publish()
    company.compute({"A": 60, "B": 200}) if ends else company.undo(number)
    assert company.bought()["A"] == 80
    assert company.publish()["A"] == "written" and company.erp.points()["A"] == 60


def test_an_own_point_that_ends_does_not_let_a_held_one_through(company):
    company.own_point("B", 30, days=0)
    company.publish()
    assert company.compute({"A": 60, "B": 200}).publish()["B"] == "held"


def test_an_own_point_that_was_only_dry_run_leaves_the_list_as_it_was(company):
    company.look()
    assert waiting(company) == {"B": (50, 200, 300)}
    numbers = [company.own_point(item, 12_000) for item in "AB"]
    company.look()
    for number in numbers:
        company.undo(number)
    assert waiting(company) == {"B": (50, 200, 300)}


def test_the_list_shows_the_own_point_that_an_acceptance_writes(company):
    company.own_point("A", 90)
    company.publish()
    company.erp.edit("A", 35)
    company.look()
    assert waiting(company)["A"] == (35, 90, 110)
    company.choose("A", "accept")
    company.publish()
    assert company.erp.points()["A"] == 90


def test_a_rollback_shows_edits_and_takes_its_acceptances_back(company):
    company.publish(approves_held=True)
    company.erp.edit("A", 44)
    summary = rollback(company.settings, "erp")
    assert any("only dry-run" in line for line in summary.lines)
    assert company.lines()["A"]["erp_point"] == 44 and company.bought()["A"] == 72
    assert WorklistCache(company.settings, company.as_of).current().listing("decided").rows.is_empty()


def test_undoing_the_older_of_two_corrections_says_that_the_later_stays(company):
    for units in (100.0, 130.0):
        span = {"from": company.as_of, "until": company.as_of + timedelta(6), "forecast": units, "our_forecast": 70.0}
        company.log.record(pl.DataFrame({"item": "A", "location": erps.SITE, "decision": "correction"} | span))
    decided = WorklistCache(company.settings, company.as_of).current().listing("decided").rows
    assert decided["restores"].to_list() == ["back to the forecast before", "the later one stays"]


@pytest.mark.parametrize(
    ("typed", "words"), [("1.650", "without a point or a comma"), ("1650000000", "over 1,000 times")]
)
def test_a_slip_in_the_review_file_is_refused_by_row(company, typed, words):
    company.compute({"A": 60, "B": 2000}).look()
    path = company.decide(B="accept")
    pl.read_csv(path, infer_schema=False).with_columns(reorder_point=pl.lit(typed)).write_csv(path)
    with pytest.raises(ReorderError, match=f"row 2: reorder_point .*{words}"):
        company.publish(review_file=path)
    assert company.erp.points()["B"] == 50


@pytest.mark.parametrize(
    ("decision", "cell", "value"), [("accept", "erp_point", None), ("override", "until", "2020-01-01")]
)
def test_a_decision_in_the_review_file_that_changes_nothing_is_named(company, decision, cell, value):
    company.look()
    path = company.decide(B=decision)
    pl.read_csv(path, infer_schema=False).with_columns(pl.lit(value, pl.String).alias(cell)).write_csv(path)
    company.publish(review_file=path)
    assert f'row 2: the decision on "B" is not carried out, as {cell}' in company.summary.warnings[0]
