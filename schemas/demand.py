"""What is made of the demand."""

import dataframely as dy

from .fields import Keyed, Numbered, count_field, date_field, described, number_field, text_field
from .inputs import Traced


class DemandCodes(dy.Schema):
    """A row for each source key: an item, location and unit as the demand spells them."""

    item = text_field("As the demand spells it.", nullable=True)
    location = text_field("As the demand spells it; empty where it has none.")
    unit = text_field("As the demand spells it.", nullable=True)
    first_date = date_field("Of its lines.", nullable=True)
    source_key = described(dy.UInt64, "A hash of the three.")


class LocationDays(dy.Schema):
    """A row for each location and day with lines."""

    location = text_field("Where it was sold.")
    date = date_field("When it was sold.", nullable=True)
    sales = count_field("lines", "Above 0.")
    returns = count_field("lines", "Below 0.")
    sold = number_field("units", "On the lines above 0.")
    returned = number_field("units", "On the lines below 0.")


class History(Numbered):
    """The first stage: the demand of the planned series, line by line. Days are added up as a shard is loaded."""

    date = date_field("When it was asked for.")
    quantity = number_field("units", "Below 0 for a return.")
    notice_days = described(dy.Int16, "From its order to its date, where that counts.", "days", nullable=True)


class DayDigests(dy.Schema):
    """A row for each day with lines."""

    date = date_field("The day.")
    digest = count_field("", "Changes with any of its lines, whatever their order.")


class BadDemand(Traced):
    """The demand's rows that could not be read."""

    item = text_field("As the demand spells it.", nullable=True)
    location = text_field("As the demand spells it.", nullable=True)
    date = date_field("It counts from the day after.", nullable=True)


RECORDED_WEEKS = 106


class SalesRecord(Keyed):
    """`last-read/series.parquet`: what a run read about each series, by week, for the next night to compare with."""

    lineage = text_field("Whose demand it inherits. With another, its past is not expected to be the same.")
    week_units = dy.Array(dy.Float32(), RECORDED_WEEKS, description="Sold in each week, up to the present one.")
    week_days = dy.Array(dy.UInt8(), RECORDED_WEEKS, description="A bit for each day of the week on which it sold.")
