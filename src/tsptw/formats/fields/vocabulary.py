"""The words by which the fields of a file are known. `names` looks them up."""

import itertools


def words(listed: str) -> frozenset[str]:
    """Split a list of words at its commas."""
    return frozenset(word.strip() for word in listed.split(","))


def joined(*pieces: str) -> frozenset[str]:
    """Every spelling that takes one word from each piece, in order. A - stands for none."""
    options = (["" if word == "-" else word for word in piece.split()] for piece in pieces)
    return frozenset(map("".join, itertools.product(*options)))


_WINDOW = "tw window timewindow"
_LENGTH = "time times duration durations"
_MATRIX = "- matrix matrices mat"
_MOMENT = "time date start arrival service begin finish departure"
_NODE = ("- node location vertex depot point city", "- id index idx indices no nr num number position name", "- s")

# These three are looked up by all the letters of a name, in lower case and without a unit.
USUAL = {
    "id": words("id, ids, no, nr, num, number, index") | joined("cust customer node stop", "- no nr id ids number"),
    "x": joined("x", "- coord coordinate pos") | words("coordx, posx"),
    "y": joined("y", "- coord coordinate pos") | words("coordy, posy"),
    "demand": words("demand"),
    "release": joined(f"- {_WINDOW}", "release ready earliest early open opens opening start", "- time date"),
    "deadline": joined(f"- {_WINDOW}", "deadline due latest late close closes closing end", "- time date"),
    "service": joined("service serv svc", f"- {_LENGTH}")
    | joined("dwell handling unload unloading stay stop visit", _LENGTH),
    "times": joined("- travel transit driving", _LENGTH, _MATRIX) | words("travel, transit"),
    "distances": joined("- travel", "dist distance cost", "- s", _MATRIX)
    | words("matrix, matrices, edgeweight, edgeweights"),
    "windows": joined(_WINDOW, "- s") | words("timew"),
    "points": joined("loc location", "- s")
    | joined("- node", "coord coords coordinate coordinates xy")
    | words("points, positions"),
    "speed": joined("- vehicle truck travel driving average avg mean", "speed speeds velocity"),
    "metric": words("metric, distancemetric, distancetype, distancefunction, distancerule, edgeweighttype"),
}
# These count only where nothing has a usual name, as they might otherwise mean something else.
RARER = {
    "x": joined("x", "s cor coords position loc") | joined("coordinate position loc location", "x"),
    "y": joined("y", "s cor coords position loc") | joined("coordinate position loc location", "y"),
    "release": joined(f"time {_WINDOW}", "low lower lo lb min from begin left a e start open")
    | joined("lower low start min", _WINDOW)
    | joined("earliest early release ready", _MOMENT, f"- {_MOMENT}", f"- {_MOMENT}", "- s")
    | words("releases, lowerbound, lb, from"),
    "deadline": joined(f"time {_WINDOW}", "high upper hi up ub max to until finish right b l end close")
    | joined("upper high end max", _WINDOW)
    | joined("latest late due", _MOMENT, f"- {_MOMENT}", f"- {_MOMENT}", "- s")
    | words("deadlines, upperbound, ub, to, until"),
}
TERMINALS = {
    "depot": joined("- is", "depot warehouse hub home base", *_NODE),
    "start": joined("- is vehicle route", "start starting origin source first", *_NODE),
    "end": joined("- is vehicle route", "end ending finish final destination sink last", *_NODE),
}

# The rest are looked up word by word. A * stands for any letters, and a # for any number or none.

# In a name that is otherwise unknown, these mean that the field may change the problem.
POSSIBLE_EFFECTS = {
    "service": words("serv, servic*, servtime, servtimes, svc, loading, unloading, unload, dwell*, handling, setup")
    | words("processing, stay, duration, durations, break, breaks"),
    "speed": words("*speed, *speeds, velocity, pace, factor, multiplier, traffic, congestion"),
    "return": words(
        "return, returns, roundtrip, round trip, closed tour, closed route, open tour, open route, open ended"
    ),
    "depot": words("depot#, depots#, warehouse, hub, start, starts, starting, origin, departure, end, ends, ending")
    | words("finish, destination, sink, horizon, shift"),
    "window": joined("ready due deadline tw window timewindow", "- s", "#") | words("earliest, latest"),
    "roads": joined("edge arc road precedence predecessor successor", "- s")
    | words(
        "adjacency, forbidden, blocked, pickup deliver*, pickups deliver*, pickup and deliver*, pickups and deliver*"
    ),
    "degrees": joined("lat lon lng latitude longitude", "- s")
    | words("long, latlon, latlng, latlong, lonlat, lnglat, gps, deg, degrees"),
}
# A name with one word of each kind, such as `max_wait`, is a limit on the route.
LIMITS = words("max*, *max, limit, limits, cap, budget, range")
LIMITED = words(
    "*duration, *durations, *distance, dist, *length, *wait, wait*, slack, span, makespan, km, miles"
) | words("travel*, driv*, work, working, route, tour, trip, shift, ride, *time, hours, minutes, stops, range")
OF_A_SOLVER = words("run, runtime, solve, solver, search, cpu, wall, time limit, timelimit, service, window, tw, width")
# A column with one of these tells the routes of a table apart.
OF_A_ROUTE = words("route*, tour*, trip*, vehicle*, truck*, van, courier*, driver*, rider*, instance*, day, date")
HARMLESS = words("demand*, capacity, capacities, prize*, profit*, weight*, volume*, load, loads, quantity, comment")
# Unless one of these shows that it only describes the problem, or a solution.
DESCRIPTIVE = words(
    "width, size, count, n, nb, num, number of, total, sum, mean, seed, level, type, name, unit, units"
) | words("format, solution, best, optimal, result")
OF_RESULTS = words("solution, best, optimal, result, stats, statistics")

# Travel that depends on the time of day. The second kind can also be a mere unit, as in `cost_per_hour`.
RUSH = words("peak*, offpeak, rush*, congest*, daypart*, time of day, timeofday, tod, time depend*, timedepend*")
HOURS = words("hour*, *hour, *hours, *hourly")
OF_A_PROGRAM = OF_RESULTS | words("memory, mem, ram, rss, cpu, runtime")
OF_A_FLEET = words("vehicles, trucks, fleet, vehicle count, vehicle number, vehiclenumber, numvehicles, nvehicles")

UNITS = {
    "seconds": words("s, sec, secs, second, seconds"),
    "minutes": words("min, mins, minute, minutes"),
    "hours": words("h, hr, hrs, hour, hours"),
    "milliseconds": words("ms, millis, millisecond, milliseconds"),
    "days": words("day, days"),
    "metres": words("m, meter, meters, metre, metres"),
    "kilometres": words("km, kilometer, kilometers, kilometre, kilometres"),
    "miles": words("mi, mile, miles"),
    "a speed": words("kmh, kmph, kph, mph, mps"),
}
PER_TIME = words("s, sec, second, min, minute, h, hr, hour")
