"""Whatever the order of sales, changes, placing, booking, receiving and cancelling, the rules for orders hold.

1. The page, the commands and the suppliers' files show the same quantities.
2. Each unit on its way counts once.
3. A dropped line brings about no top-up.
4. What waits is in no file and no order.
"""

import tempfile
from itertools import count
from pathlib import Path

import polars as pl
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

import erps
from reorder.connectors.decisions import DecisionLog
from reorder.connectors.placed import PlacedOrders
from reorder.flows.place import settle
from reorder.ui.worklist_cache import WorklistCache
from shops import Buyer, coming, shelf
from support import AS_OF

ITEMS = st.sampled_from("ABC")


class RandomBuying(RuleBasedStateMachine):
    """C has a lead time of 700 days, and so waits."""

    def __init__(self):
        super().__init__()
        self.scratch = tempfile.TemporaryDirectory()
        self.buyer = Buyer(Path(self.scratch.name), "ABC", supplier="North", lead_time_days=[10, 10, 700])
        self.on_hand = {"A": 100, "B": 120, "C": 300}
        self.sent, self.booked, self.erp_numbers = {}, {}, count(1)  # the lines of orders, by number
        self.buyer.settings(suppliers="supplier,min_order_value\nNorth,200\n")
        self.look()

    def teardown(self):
        self.scratch.cleanup()

    def look(self):
        rows = [(*line, number) for number, lines in self.booked.items() for line in lines]
        columns = "quantity", "position", "hold", "top_up"
        found = self.buyer.orders(*columns, stock=shelf(**self.on_hand), open_orders=coming(*rows))
        self.lines = {item: dict(zip(columns, values, strict=True)) for item, values in found.items()}

    @rule(item=ITEMS, units=st.sampled_from([15, 40]))
    def sell(self, item, units):
        self.on_hand[item] = max(self.on_hand[item] - units, 0)

    @rule()
    def night(self):
        self.buyer.next_day()
        for path in (self.buyer.folder / "out/last-read").glob("*.parquet"):
            path.unlink()  # the guard has tests of its own

    @rule(item=ITEMS, units=st.sampled_from([0, 30, 170]))
    def change(self, item, units):
        before = self.lines
        self.buyer.change(item, units)
        self.look()
        assert self.lines[item]["quantity"] == units
        assert units or all(line["top_up"] <= before[name]["top_up"] for name, line in self.lines.items())  # rule 3

    @rule(item=st.sampled_from("AB"), point=st.sampled_from([5.0, 4000.0]))
    def own_point(self, item, point):
        row = {"item": item, "location": erps.SITE, "decision": "override", "override": point}
        DecisionLog(self.buyer.folder / "out").record(pl.DataFrame(row))

    @rule(approves=st.booleans())
    def place(self, approves):
        shown = {item: line["quantity"] for item, line in self.lines.items() if line["quantity"]}
        earlier = set(self.buyer.placed()["order"])
        for number in set(self.buyer.place("North", approves_held=approves)) - earlier:
            lines = PlacedOrders(self.buyer.folder / "out").named(number)
            self.sent[number] = [
                (item, units, (due - AS_OF).days) for item, units, due in lines["item", "quantity", "due_date"].rows()
            ]
            assert approves or dict(lines["item", "quantity"].rows()) == shown  # rules 1 and 4
        assert self.buyer.files() == {}

    @precondition(lambda self: self.sent)
    @rule(data=st.data(), keeps_number=st.booleans())
    def book(self, data, keeps_number):
        number = data.draw(st.sampled_from(sorted(self.sent)))
        self.booked[number if keeps_number else f"P{next(self.erp_numbers)}"] = lines = self.sent.pop(number)
        if not keeps_number and any(set(lines) & set(others) for others in self.sent.values()):
            self.booked[number] = self.booked.pop(next(reversed(self.booked)))  # twins cannot be told apart

    @precondition(lambda self: self.booked)
    @rule()
    def receive(self):
        for item, units, _ in self.booked.pop(next(iter(self.booked))):
            self.on_hand[item] += units

    @precondition(lambda self: self.sent)
    @rule()
    def cancel(self):
        settle(self.buyer.settings(), self.sent.popitem()[0], "cancelled", "Ann")

    @invariant()
    def all_agree_and_each_unit_counts_once(self):
        self.look()
        on_their_way = [line for lines in (*self.sent.values(), *self.booked.values()) for line in lines]
        for item, line in self.lines.items():
            assert line["position"] == self.on_hand[item] + sum(
                units for name, units, _ in on_their_way if name == item
            )
            assert not (line["hold"] and line["quantity"])
        ordered = {item: line["quantity"] for item, line in self.lines.items() if line["quantity"]}
        page = WorklistCache(self.buyer.settings(), self.buyer.day).current()
        assert dict(page.lists["orders"].counted["item", "quantity"].rows()) == ordered
        waits = page.orders.lines["minimum"].eq("wait").any()
        assert self.buyer.files() == ({"order North": ordered} if ordered and not waits else {})


TestRandomBuying = pytest.mark.live(RandomBuying.TestCase)
TestRandomBuying.settings = settings(max_examples=4, stateful_step_count=14)
