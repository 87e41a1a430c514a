"""The series that are planned, and what the optional inputs say about them."""

import dataframely as dy

from .fields import Keyed, Numbered, count_field, date_field, described, flag_field, number_field, text_field
from .inputs import declared


class Series(Numbered, declared("items", traced=False)):
    """A row for each series that is planned on a date, with defaults and measured lead times filled in."""

    lead_time_days = count_field("days", "From order to delivery, in whole calendar days.")
    lead_time_source = text_field("`items`, `receipts` or `defaults`.")
    stated_lead_time_days = count_field("days", "That of the items table, where receipts overrule it.", nullable=True)
    has_own_level = flag_field("Whether the items table gave its service level.")
    in_kits = text_field("Some of the kits whose demand counts for it.", nullable=True)
    abc_class = text_field("`A`, `B` or `C`.")
    minimum_days = number_field("days", "Of its supplier's usual purchases, which the minimum takes.", nullable=True)
    minimum_series = number_field("series", "About how many of those that sell share that minimum.", nullable=True)
    key_hash = described(dy.UInt64, "Decides the sample, and seeds random draws.")
    drawn = flag_field("In the fair sample of the catalogue.")
    sampled = flag_field("Drawn, or added so that its group's season can be seen.")
    feed_stopped = flag_field("Whether its location's demand has stopped.")


class Aliases(Keyed):
    """`aliases/DATE.parquet`: the other codes whose rows count for a series, and the unit that it is planned in."""

    series_item = text_field("The item that it counts for.")
    series_location = text_field("And where.")
    kind = text_field("`replaced`, `kit`, or `own` on the row that gives a series' unit.")
    per_unit = number_field("units", "Of the series, in one of this code.")
    unit = text_field("That of the series' demand.", nullable=True)


class Rejects(dy.Schema):
    """`rejects/DATE.csv`: a row for each bad row and each series that it cost."""

    item = text_field("The item's code.", nullable=True)
    location = text_field("Where it is stocked.", nullable=True)
    file = text_field("Where the row came from.", nullable=True)
    row = count_field("", "Its number there, from 1.", nullable=True)
    rule = text_field("The rule that it breaks.")
    message = text_field("What is wrong, and how to mend it.")


class GivenProfiles(dy.Schema):
    """A row for each owner of seasonal indices. Null means all."""

    item = text_field("Whose it is.", nullable=True)
    location = text_field("Where it applies.", nullable=True)
    group = text_field("Whose it is.", nullable=True)
    season_profile = dy.List(dy.Float64(), description="12 months or 52 weeks, which average 1.")


class AboutSeries(Numbered, Keyed):
    made_on = date_field("The row counts only for as-of dates after this one.", nullable=True)


class SeriesForecasts(AboutSeries):
    date = date_field("A day of the period.")
    quantity = number_field("units", "For the whole period.")


class DaySpans(dy.Schema):
    first = dy.Date(alias="from", description="The first day.")
    last = dy.Date(alias="to", description="The last day.")


class IgnoredSpans(AboutSeries, DaySpans):
    """Days on which one series' demand is unknown."""


class ClosedLocations(DaySpans):
    """Days on which all demand at a location is unknown."""

    location = text_field("Null means all.", nullable=True)
    made_on = date_field("The row counts only for as-of dates after this one.")


class ClosedSpans(DaySpans):
    """Days on which a supplier takes no order, and which do not count towards its lead time."""

    supplier = text_field("Null means all.", nullable=True)


class DaysOff(dy.Schema):
    """Where lead times count working days: the other days, in the years around the closures."""

    date = date_field("A day of the weekend, or a holiday.")


class SupplierTerms(dy.Schema):
    """A row for each supplier. Without order days it takes an order on any day."""

    supplier = text_field("As the series spell it.")
    order_weekdays = dy.List(dy.Int8(), nullable=True, description="With Monday as 1.")
    order_days_of_month = dy.List(dy.Int8(), nullable=True, description="A shorter month has them on its last day.")
    min_order_value = number_field("money", "Of one order.", nullable=True)
    min_order_size = number_field("that of `unit_size`", "Of one order.", nullable=True)


class MarkedSpans(IgnoredSpans):
    """Days that a planner has marked on the page."""

    decision = text_field("`stockout`, `one_off` or `promotion`.")


class PromotionSpans(DaySpans):
    """A promotion of one series, or else of every series that its location and group fit."""

    series_id = described(dy.Int32, "Null for a promotion without an item.", nullable=True)
    item = text_field("Null means all.", nullable=True)
    location = text_field("Null means all.", nullable=True)
    group = text_field("Null means all.", nullable=True)
    kind = text_field("In lower case.", nullable=True)
    discount = number_field("share", "Off the usual price.", nullable=True)
    uplift = number_field("ratio", "As the planner gave it.", nullable=True)
    made_on = date_field("The row counts only for as-of dates after this one.", nullable=True)
