"""An instance's times as the user's clock shows them."""

from datetime import date, datetime, time, timedelta

from tsptw.model.instance import Instance

_SECONDS_IN = {"seconds": 1, "minutes": 60, "hours": 3600}


def has_date(instance: Instance) -> bool:
    """Whether the instance's time 0 is on a known day."""
    try:
        datetime.fromisoformat(instance.time_zero or "")
    except ValueError:
        return False
    return True


def moment_of(value: float, instance: Instance) -> datetime | None:
    """Return a time to the second, or None if the instance has no clock for it.

    A clock without a date counts from the first day of the calendar.
    """
    if instance.time_zero is None or instance.time_unit is None:
        return None
    if has_date(instance):
        zero = datetime.fromisoformat(instance.time_zero)
    else:
        zero = datetime.combine(date.min, time.fromisoformat(instance.time_zero))

    try:
        return zero + timedelta(seconds=round(value * _SECONDS_IN[instance.time_unit]))
    except OverflowError:  # beyond the calendar, as a placeholder for a deadline may be
        return None
