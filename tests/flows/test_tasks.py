"""Tasks without Prefect."""

import pytest

from reorder import ReorderError
from reorder.config.errors import TransientError
from reorder.flows.runtime import tasks


@pytest.fixture(autouse=True)
def two_retries(monkeypatch):
    monkeypatch.setattr(tasks, "RETRY_DELAYS_SECONDS", [0, 0])


@tasks.task("try")
def give_next(outcomes):
    outcome = outcomes.pop(0)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def test_a_passing_fault_is_tried_again():
    assert give_next([TransientError("Busy."), TransientError("Busy."), 7]) == 7


def test_the_last_try_raises():
    outcomes = [TransientError("First."), TransientError("Second."), TransientError("Third."), 7]
    with pytest.raises(TransientError, match="Third"):
        give_next(outcomes)
    assert outcomes == [7]


def test_a_refusal_is_not_tried_again():
    with pytest.raises(ReorderError, match="Wrong"):
        give_next([ReorderError("Wrong."), 7])


def test_mapped_calls_keep_their_order_and_their_retries():
    assert list(give_next.map([[1], [TransientError("Busy."), 2], [3]])) == [1, 2, 3]
