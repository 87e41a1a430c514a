"""A span of time in words, or as a date formula of Business Central."""

import re

_UNITS = {
    "day": "d day days t tag tage dag dagar j jour jours",
    "week": "w wk wks week weeks wo woche wochen v vecka veckor semaine semaines",
    "month": "m mo month months monat monate månad månader mois",
    "year": "y yr year years jahr jahre år",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_TERM = r"([+-]?)\s*(\d+(?:[.,]\d{1,2})?)\s*([^\W\d]+)\.?[\s,]*"


def read_days(text: str, days_a_week: int = 7) -> float | None:
    """The days in a text such as "2 weeks". A month is 30 days. Where days are working days, a week has fewer.

    >>> read_days("2W"), read_days("<1W+3D>"), read_days("1,5 weeks"), read_days("2 weeks", 5), read_days("2-3 weeks")
    (14.0, 10.0, 10.5, 10.0, None)
    """
    text = text.lower().strip("<> ")
    terms = re.findall(_TERM, text) if re.fullmatch(f"({_TERM})+", text) else []
    if not terms or any(word not in _UNIT_OF for _, _, word in terms):
        return None
    days = {"day": 1, "week": days_a_week, "month": 30 * days_a_week / 7, "year": 365 * days_a_week / 7}
    return sum(float(sign + count.replace(",", ".")) * days[_UNIT_OF[word]] for sign, count, word in terms)
