"""The one clock. A command, a deployed flow and the page read the date here, and hand it to what they call."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo


def now() -> datetime:
    return datetime.now(UTC)


def today_in(timezone: str | None) -> date:
    """Today's date in the zone of the setting schedule.timezone, or else in the machine's."""
    return now().astimezone(ZoneInfo(timezone) if timezone else None).date()
