"""What people call the parts of an instance: in headings, as keys, and as the names of arrays.

A part inside an object has a name like `vehicle.speed`.
"""

import functools
import re

_WINDOW = "(tw|window|timewindow)"
_MOMENT = "(time|date|start|arrival|service|begin|finish|departure)+s?"
_LENGTH = "(time|duration)s?"
_NODE = "(node|location|vertex|depot|point|city)?(id|index|idx|indices|no|nr|num|number|position|name)?s?"

# Matched against a name's letters alone, in lower case and without a unit.
_USUAL = {
    "id": r"ids?|no|nr|num|number|index|(cust|customer|node|stop)(no|nr|ids?|number)?",
    "x": r"x(coord|coordinate|pos)?|(coord|pos)x",
    "y": r"y(coord|coordinate|pos)?|(coord|pos)y",
    "demand": r"demand",
    "release": rf"{_WINDOW}?(release|ready|earliest|early|opens?|opening|start)(time|date)?",
    "deadline": rf"{_WINDOW}?(deadline|due|latest|late|closes?|closing|end)(time|date)?",
    "service": rf"(service|serv|svc)({_LENGTH})?|(dwell|handling|unload|unloading|stay|stop|visit){_LENGTH}",
    "times": rf"(travel|transit|driving)?{_LENGTH}(matrix|matrices|mat)?|travel|transit",
    "distances": r"(travel)?(dist|distance|cost)s?(matrix|matrices|mat)?|matrix|matrices|edgeweights?",
    "windows": rf"{_WINDOW}s?|timew",
    "points": r"locs?|locations?|(node)?(coord|coordinate)s?|points|positions|(node)?xy",
    "speed": r"(vehicle|truck|travel|driving|average|avg|mean)?(speeds?|velocity)",
    "metric": r"(distance)?metric|distance(type|function|rule)|edgeweighttype",
}
# These count only where nothing has a usual name, as they might otherwise mean something else.
_RARER = {
    "x": r"xs|xcor|xcoords|(coordinate|position|loc|location)x|x(position|loc)",
    "y": r"ys|ycor|ycoords|(coordinate|position|loc|location)y|y(position|loc)",
    "release": rf"({_WINDOW}|time)(low|lower|lo|lb|min|from|begin|left|a|e|start|open)|(lower|low|start|min){_WINDOW}"
    rf"|(earliest|early|release|ready){_MOMENT}|releases|lowerbound|lb|from",
    "deadline": rf"({_WINDOW}|time)(high|upper|hi|up|ub|max|to|until|finish|right|b|l|end|close)"
    rf"|(upper|high|end|max){_WINDOW}|(latest|late|due){_MOMENT}|deadlines|upperbound|ub|to|until",
}
_TERMINALS = {
    "depot": rf"(is)?(depot|warehouse|hub|home|base){_NODE}",
    "start": rf"(is|vehicle|route)?(start|starting|origin|source|first){_NODE}",
    "end": rf"(is|vehicle|route)?(end|ending|finish|final|destination|sink|last){_NODE}",
}

# A word of these kinds in a name that is otherwise unknown means that the part may change the problem.
_CONCERNS = {
    "service": r"serv(ic\w*|times?)?|svc|(un)?loading|unload|dwell\w*|handling|setup|processing|stay|durations?"
    r"|breaks?",
    "speed": r"\w*speeds?|velocity|pace|factor|multiplier|traffic|congestion",
    "return": r"returns?|round ?trip|closed (tour|route)|open (tour|route|ended)|^(open|closed)$",
    "depot": r"depots?\d*|warehouse|hub|starts?|starting|origin|departure|ends?|ending|finish|destination"
    r"|sink|horizon|shift",
    "window": r"(ready|due|deadline|tw|(time)?window)s?\d*|earliest|latest",
    "roads": r"edges?|arcs?|roads?|adjacency|forbidden|blocked|precedences?|predecessors?|successors?"
    r"|pickups? (and )?deliver\w+",
    "degrees": r"lats?|lons?|lngs?|long|latitudes?|longitudes?|lat(lon|lng|long)|(lon|lng)lat|gps|deg|degrees",
}
# Unless one of these shows that it only describes the problem, or a solution.
_DESCRIPTIVE = (
    r"width|size|count|n|nb|num|number of|total|sum|mean|seed|level|type|name|units?|format"
    r"|solution|best|optimal|result"
)
_UNITS = {
    "seconds": "s|secs?|seconds?",
    "minutes": "mins?|minutes?",
    "hours": "h|hrs?|hours?",
    "milliseconds": "ms|millis|milliseconds?",
    "days": "days?",
    "metres": "m|meters?|metres?",
    "kilometres": "km|kilometers?|kilometres?",
    "miles": "mi|miles?",
    "a speed": r"kmh|kmph|kph|mph|mps|\w+ (per )?(s|sec|second|min|minute|h|hr|hour)",
}
TIME_UNITS = tuple(_UNITS)[:5]

_remembered = functools.lru_cache(maxsize=4096)


def letters_of(name: str) -> str:
    return re.sub(r"[(\[].*|[\W_]", "", name[:200].lower())


def words_of(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower()))


def has_word(name: str, pattern: str) -> bool:
    return re.search(rf"\b({pattern})\b", words_of(name)) is not None


@_remembered
def meaning_of(name: str) -> tuple[str | None, int]:
    """What the name stands for, and how unusual it is for that: 0 is the most usual."""
    for rank, (letters, patterns) in enumerate(
        (letters, patterns) for letters in _spellings(name) for patterns in (_USUAL, _RARER)
    ):
        if meaning := _matching(letters, patterns):
            return meaning, rank
    return None, 0


@_remembered
def terminal_of(name: str) -> str | None:
    """Whether the name is for the "depot", or the "start" or the "end" of the tour."""
    return next(filter(None, (_matching(letters, _TERMINALS) for letters in _spellings(name))), None)


@_remembered
def concern_of(name: str) -> str | None:
    if has_word(name, _DESCRIPTIVE):
        return None
    return next((concern for concern, words in _CONCERNS.items() if has_word(name, words)), None)


@_remembered
def unit_of(name: str) -> str | None:
    """The unit that follows a name, in brackets or not. In `tw_min` there is none."""
    if bracketed := re.search(r"[(\[](?:in )?(.*)", name):
        return _matching(words_of(bracketed[1]), _UNITS)
    return None if _matching(letters_of(name), _USUAL | _RARER) else _split_unit(name)[1]


def _spellings(name: str) -> list[str]:
    """Whole, then without a unit, and then the same for the name inside its object."""
    if "." in name and has_word(name.rpartition(".")[0], "solution|best|optimal|result|stats|statistics"):
        return []
    inner = [".".join(name.split(".")[-depth:]) for depth in (2, 1)]
    return [letters_of(spelling) for own in (name, *inner) for spelling in (own, _split_unit(own)[0])]


def _split_unit(name: str) -> tuple[str, str | None]:
    words = re.sub(r"(?<=\w{4})(?<!milli)(seconds|minutes|hours)$", r" \1", words_of(name)).split()
    for cut in range(1, len(words)):
        unit = _matching(" ".join(words[cut:]).removeprefix("in "), _UNITS)
        if unit and (unit != "a speed" or has_word(" ".join(words[:cut]), _CONCERNS["speed"])):
            return " ".join(words[:cut]), unit
    return name, None


def _matching(text: str, patterns: dict[str, str]) -> str | None:
    return next((meaning for meaning, pattern in patterns.items() if re.fullmatch(pattern, text)), None)
