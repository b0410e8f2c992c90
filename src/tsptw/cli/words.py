"""The types of the options that take one of several words.

The package defines them in modules that the commands may not import, since `--help`
would be slow. The type checker makes sure that the called function takes each of these
words. That function also refuses any other, so the commands check none themselves.
"""

from typing import Literal

ObjectiveWord = Literal["makespan", "duration", "travel_time"]
MethodWord = Literal["auto", "backward", "bounded", "local"]
DirectionWord = Literal["both", "forward", "reverse"]
MetricWord = Literal[
    "euclidean", "round", "tenths", "floor", "floor-tenths", "floor-repaired"
]
TimeFormatWord = Literal[
    "day-first", "month-first", "hhmm", "number", "overnight", "same-day"
]
DecimalWord = Literal["point", "comma"]
FormatWord = Literal["matrix", "lkh", "json", "lmask", "pip", "dpdp", "aslib", "isa"]
HardnessWord = Literal["easy", "hard"]
SplitWord = Literal["train", "validation", "test"]
