"""The same on every kind of ERP: whatever happens to a try, the next leaves exactly one draft."""

from contextlib import suppress
from importlib import import_module
from threading import Timer
from unittest.mock import patch

from reorder.config.errors import IncompleteError, TransientError
from reorder.connectors.drafts.desk import OrderDesk
from reorder.flows.steps.targets import open_desk

MISHAPS = ["killed before", "killed after", "timed out, and done later", "done twice"]


class Killed(BaseException):
    pass


def place_despite(mishap, buyer):
    """Places the buyer's orders with drafts in `erp`, twice."""
    settings = buyer.settings()
    module = import_module(f"reorder.connectors.drafts.{settings.publish['erp'].kind}")
    [kind] = [one for one in OrderDesk.__subclasses__() if one.__module__ == module.__name__]
    create, late = kind.create, []

    def create_elsewhere(delivery):
        with open_desk("erp", settings) as desk:
            create(desk, delivery)

    def fail(desk, delivery):
        if mishap == "timed out, and done later":
            late.append(Timer(1, create_elsewhere, [delivery]))
            late[0].start()
            raise TransientError("No answer.")
        for _ in range({"killed before": 0, "killed after": 1, "done twice": 2}[mishap]):
            create(desk, delivery)
        raise Killed

    patience = 1 if mishap == "killed before" else 20
    with patch("reorder.flows.steps.drafting.MOST_WAIT_SECONDS", patience):
        with patch.object(kind, "create", fail), suppress(Killed, IncompleteError):
            buyer.place(target="erp")
        numbers = buyer.place(target="erp")
    for timer in late:
        timer.join()
    assert buyer.place(target="erp") == numbers and not buyer.placed()["draft"].has_nulls()
    return numbers
