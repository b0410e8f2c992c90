"""What people call the parts of an instance, in the headings of tables and as the names of arrays."""

import re

_WINDOW = "(tw|window|timewindow)"
_MOMENT = "(time|date|start|arrival|service|begin|finish|departure)+s?"

# Matched against a name's letters alone, in lower case and without a unit in brackets.
USUAL = {
    "id": r"id|no|nr|num|number|index|(cust|customer|node|stop)(no|nr|id|number)?",
    "x": r"x(coord|coordinate|pos)?|(coord|pos)x",
    "y": r"y(coord|coordinate|pos)?|(coord|pos)y",
    "demand": r"demand",
    "release": rf"{_WINDOW}?(release|ready|earliest|early|opens?|opening|start)(time|date)?",
    "deadline": rf"{_WINDOW}?(deadline|due|latest|late|closes?|closing|end)(time|date)?",
    "service": r"(service|serv)(time|times|duration)?",
}
# These count only where nothing has a usual name, as they might otherwise mean something else.
RARER = {
    "x": r"xcor|xcoords|(coordinate|position|loc|location)x|x(position|loc)",
    "y": r"ycor|ycoords|(coordinate|position|loc|location)y|y(position|loc)",
    "release": rf"({_WINDOW}|time)(low|lower|lo|lb|min|from|begin|left|a|e|start|open)|(lower|low|start|min){_WINDOW}"
    rf"|(earliest|early|release|ready){_MOMENT}|releases|lowerbound|lb|from",
    "deadline": rf"({_WINDOW}|time)(high|upper|hi|up|ub|max|to|until|finish|right|b|l|end|close)"
    rf"|(upper|high|end|max){_WINDOW}|(latest|late|due){_MOMENT}|deadlines|upperbound|ub|to|until",
}
ARRAYS = {
    "times": r"(travel|transit|driving)?(time|duration)s?(matrix|matrices|mat)?",
    "distances": r"(travel)?(dist|distance|cost)s?(matrix|matrices|mat)?|matrix|matrices|edgeweights?",
    "windows": rf"{_WINDOW}s?|timew",
    "points": r"locs?|locations|(node)?(coord|coordinate)s?|points|positions|(node)?xy",
    "service": USUAL["service"],
    **{name: f"{USUAL[name]}|{RARER[name]}" for name in ("release", "deadline")},
}


def letters_of(name: str) -> str:
    return re.sub(r"[(\[].*|[\W_]", "", name[:200].lower())


def meaning_of(name: str, patterns: dict[str, str]) -> str | None:
    letters = letters_of(name)
    return next((meaning for meaning, pattern in patterns.items() if re.fullmatch(pattern, letters)), None)
