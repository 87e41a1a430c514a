"""Whose value an ERP's row holds, and what a planner has decided about it: a line's state, and how that changes."""

from typing import Literal

import polars as pl

Event = Literal["edit", "write", "match", "accept", "keep", "withdraw"]

# A state that ends in _edit is one in which the row holds a person's edit.
STATES = ("ours", "edited", "kept", "kept_edit", "accepted", "accepted_edit")

# For each event, the state that follows each of STATES.
TRANSITIONS: dict[Event, tuple[str, ...]] = {
    # The row has changed, and not to anything that we sent.
    "edit": ("edited", "edited", "edited", "edited", "edited", "edited"),
    # What we sent is in the row.
    "write": ("ours", "ours", "ours", "ours", "ours", "ours"),
    # A person has put our own values there.
    "match": ("ours", "ours", "kept", "kept", "accepted", "accepted"),
    "accept": ("accepted", "accepted_edit", "accepted", "accepted_edit", "accepted", "accepted_edit"),
    "keep": ("kept", "kept_edit", "kept", "kept_edit", "kept", "kept_edit"),
    # The decision is undone. An acceptance also ends so when our point moves, or the target's mapping changes.
    "withdraw": ("ours", "edited", "ours", "edited", "ours", "edited"),
}


def state_after(event: Event, happened: pl.Expr) -> pl.Expr:
    """The new `state`, which is the old one where the event has not `happened`."""
    following = pl.col("state").replace_strict(STATES, TRANSITIONS[event], return_dtype=pl.String)
    return pl.when(happened).then(following).otherwise("state").alias("state")


def is_edit() -> pl.Expr:
    return pl.col("state").is_in(["edited", "kept_edit", "accepted_edit"])


def holds_own_point() -> pl.Expr:
    """Whether the ERP still has a planner's own point that we wrote."""
    return pl.col("before_override").is_not_null() & ~is_edit()


def is_kept() -> pl.Expr:
    return pl.col("state").is_in(["kept", "kept_edit"])


def is_accepted() -> pl.Expr:
    return pl.col("state").is_in(["accepted", "accepted_edit"])
