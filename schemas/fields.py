"""Columns that say what they mean, and in which unit."""

from collections.abc import Callable
from typing import TypeVar

import dataframely as dy

_Values = TypeVar("_Values", bound=dy.Column)


def described(kind: Callable[..., _Values], meaning: str, unit: str = "", *, nullable: bool = False) -> _Values:
    return kind(nullable=nullable, description=meaning, metadata={"unit": unit})


def text_field(meaning: str, *, nullable: bool = False) -> dy.String:
    return described(dy.String, meaning, nullable=nullable)


def number_field(unit: str, meaning: str, *, nullable: bool = False) -> dy.Float64:
    return described(dy.Float64, meaning, unit, nullable=nullable)


def count_field(unit: str, meaning: str, *, nullable: bool = False) -> dy.Int64:
    return described(dy.Int64, meaning, unit, nullable=nullable)


def date_field(meaning: str, *, nullable: bool = False) -> dy.Date:
    return described(dy.Date, meaning, nullable=nullable)


def flag_field(meaning: str, *, nullable: bool = False) -> dy.Bool:
    return described(dy.Bool, meaning, nullable=nullable)


class Keyed(dy.Schema):
    item = text_field("The item's code.")
    location = text_field("Where it is stocked.")


class Numbered(dy.Schema):
    series_id = described(dy.Int32, "The series' place in this run's catalogue, by item and location.")
