"""The units that a file's fields state. Outside of tables, nothing is converted."""

from collections.abc import Mapping

from tsptw.formats.fields.field import Fields
from tsptw.formats.fields.names import has_word, unit_called, unit_of
from tsptw.formats.fields.vocabulary import TIME_UNITS
from tsptw.formats.notes import Guess, Notify
from tsptw.model import TimeUnit
from tsptw.support import InputError

_UNITS_OF_INSTANCES: dict[str | None, TimeUnit] = {
    "seconds": "seconds",
    "minutes": "minutes",
    "hours": "hours",
}


def units_in(fields: Fields, roles: Mapping[str, str]) -> dict[str, str]:
    """Return the unit that each used field has in its name, or that a field states."""
    units = {}
    for role, name in roles.items():
        unit = unit_of(name)
        if unit and role != "speed":
            units[name] = unit

    for name, field in fields.items():
        if not field.shape and has_word(name, ["unit", "units"]):
            unit = unit_called(str(field.load()))
            if unit and unit != "a speed":
                units[name] = unit
    return units


def common_time_unit(
    units: Mapping[str, str], notify: Notify, advice: str = "Convert them to one."
) -> str | None:
    """Return the unit of time, if any. Refuse two of time, or two of length."""
    times = {unit: name for name, unit in units.items() if unit in TIME_UNITS}
    lengths = {unit: name for name, unit in units.items() if unit not in TIME_UNITS}
    for names_by_unit in (times, lengths):
        if len(names_by_unit) > 1:
            names = " and ".join(map(repr, names_by_unit.values()))
            raise InputError(f"{names} are in different units. {advice}")

    if units:
        stated = ", ".join(f"{name!r} in {unit}" for name, unit in units.items())
        text = (
            "Converted nothing: all times and distances are taken to be in one unit "
            f"({stated})."
        )
        notify(Guess(text) if lengths else text)
    return next(iter(times), None)


def unit_of_instance(unit: str | None) -> TimeUnit | None:
    """Return the unit, if it is one that an instance can name."""
    return _UNITS_OF_INSTANCES.get(unit)
