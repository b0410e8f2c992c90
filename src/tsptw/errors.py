"""The errors that tsptw raises."""

from typing import Any


class InputError(ValueError):
    """Bad input. The message names the value, and is clear without a traceback."""


class UnfinishedError(RuntimeError):
    """A job stopped short of its goal.

    What it has done is saved, and `result` describes it.
    """

    result: Any  # of the type that the job's function returns

    def __init__(self, message: str, result: object = None) -> None:
        super().__init__(message)
        self.result = result
