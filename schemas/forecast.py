"""The forecast as people see it, and the planner's corrections of it."""

import dataframely as dy

from .fields import count_field, date_field, number_field, text_field
from .parameters import Parameters
from .series import AboutSeries, DaySpans


class Corrections(AboutSeries, DaySpans):
    """A planner's own forecast for a span of days."""

    number = count_field("", "Of the decision. Where spans overlap, the highest counts.")
    quantity = number_field("units", "For the whole span.")


class PeriodForecast(dy.Schema):
    """`forecast/DATE.parquet`: a row for each series and each week or month ahead."""

    as_of = Parameters.as_of
    item = Parameters.item
    location = Parameters.location
    period_start = date_field("The period's first day.")
    quantity = number_field("units", "The demand to expect. It is the forecast behind the point.")
    low = number_field("units", "Demand should fall below this one time in ten.")
    high = number_field("units", "And above this one time in ten.")
    baseline = number_field("units", "Our forecast before promotions, given forecasts and corrections.")
    source = text_field("`ours`, or `given` or `corrected` if any of its days is.")
