"""Decisions stand until the facts change, and small changes are not written."""

from datetime import timedelta

import polars as pl
import pytest

import erps
from reorder.connectors.decisions import DecisionLog


@pytest.fixture
def erp(tmp_path):
    return erps.Table(str(tmp_path / "erp.duckdb"))


@pytest.fixture
def nights(erp, tmp_path):
    return erps.Nights(erp, tmp_path)


def test_decisions_are_plain_tables_with_who_when_and_why(erp, nights):
    erp.fill({"A": 50, "B": 50, "C": 50})
    nights.compute(dict.fromkeys("ABC", 200)).publish()
    sheet = pl.read_csv(nights.decide(A="accept", B="keep", C="override"), infer_schema=False)
    until = nights.as_of + timedelta(1)
    sheet.with_columns(why=pl.lit("contract"), until=until, reorder_point=120).write_csv(nights.review)
    nights.publish(review_file=nights.review, is_dry_run=True)
    assert not (nights.folder / "out" / "decisions").exists()

    nights.publish(review_file=nights.review, who="buyer")
    stored = pl.read_parquet(nights.folder / "out" / "decisions" / "*.parquet")
    assert stored.select("item", "decision", "who", "why", "our_point", "erp_point").rows() == [
        (item, decision, "buyer", "contract", 200, 50)
        for item, decision in zip("ABC", ["accept", "keep", "override"], strict=True)
    ]
    assert stored["decided_at"].count() == 3 and erp.points() == {"A": 120, "B": 50, "C": 120}
    assert nights.compute(dict.fromkeys("ABC", 200)).publish()["C"] == "override"
    assert nights.compute(dict.fromkeys("ABC", 200)).publish()["C"] == "written"


def test_an_approval_does_not_apply_to_a_point_that_has_moved(erp, nights):
    erp.fill({"A": 50, "B": 50})
    nights.compute({"A": 200, "B": 200}).publish()
    reviewed = nights.decide(A="accept", B="accept")
    assert nights.compute({"A": 201, "B": 150}).publish(review_file=reviewed) == {"A": "written", "B": "held"}
    assert erp.points() == {"A": 200, "B": 50} and "our point has moved" in nights.summary.warnings[0]


def test_a_kept_line_returns_only_when_our_point_has_moved_far(erp, nights):
    erp.fill({"A": 50})
    nights.compute({"A": 200}).publish()
    nights.publish(review_file=nights.decide(A="keep"))
    for point in (230, 160, 290):
        assert nights.compute({"A": point}).publish(approves_held=True) == {"A": "held"}
        assert not nights.review.exists()
    nights.compute({"A": 320}).publish()
    assert nights.review.exists() and erp.points() == {"A": 50}


def test_an_accepted_new_item_is_not_held_again_for_being_new(erp, nights):
    erp.fill({"A": 50})
    assert nights.compute({"A": 60}, status="short_history").publish() == {"A": "held"}
    nights.publish(review_file=nights.decide(A="accept"))
    assert nights.compute({"A": 80}, status="short_history").publish() == {"A": "written"}
    assert nights.compute({"A": 0}, status="no_demand").publish() == {"A": "held"}


def test_a_series_on_the_edge_of_dead_is_decided_once(erp, nights):
    erp.fill({"A": 10, "B": 10})
    nights.compute({"A": 0, "B": 0}, status="no_demand").publish()
    nights.publish(review_file=nights.decide(A="accept", B="keep"))
    nights.compute({"A": 10, "B": 10}).publish()
    nights.compute({"A": 0, "B": 0}, status="no_demand").publish()
    assert erp.points() == {"A": 0, "B": 10} and not nights.review.exists()


def test_a_decision_can_be_taken_back_after_it_was_carried_out(erp, nights):
    erp.fill({"A": 50})
    nights.compute({"A": 200}).publish()
    nights.publish(review_file=nights.decide(A="keep"))
    DecisionLog(nights.folder / "out").record(
        pl.DataFrame({"item": "A", "location": erps.SITE, "decision": "undo", "target": "erp", "undoes": 1})
    )
    nights.publish()
    assert nights.review.exists()


@pytest.mark.parametrize(("min_change", "expected"), [(None, [100, 100, 120, 80]), (0.05, [108, 91, 120, 80])])
def test_a_change_that_hardly_matters_is_written_only_under_a_min_change(erp, nights, min_change, expected):
    """With a σ of 40, the ERP may be 10 too low or 12 too high."""
    nights.target |= {"min_change": min_change} if min_change else {}
    erp.fill(dict.fromkeys("ABCD", 100))
    nights.compute(dict.fromkeys("ABCD", 100), sigma_total=40.0).publish()
    nights.compute({"A": 108, "B": 91, "C": 120, "D": 80}, sigma_total=40.0).publish()
    assert [erp.points()[item] for item in "ABCD"] == expected


def test_a_first_publish_shows_the_whole_change_and_a_way_through(erp, nights):
    """Each unit costs 2."""
    points = {f"I{number}": 100 + 10 * number for number in range(30)} | {"small": 12}
    erp.fill(dict.fromkeys(points, 10))
    nights.compute(points).publish(is_dry_run=True)
    printed = "\n".join(nights.summary.lines)
    assert f"the whole change {2 * sum(point - 10 for point in points.values()):+,}" in printed
    assert "--approve-under" in printed
    outcomes = nights.publish(approves_under=300)
    assert [item for item in points if outcomes[item] == "written"] == [*(f"I{n}" for n in range(6)), "small"]
