"""The errors that tsptw raises."""

from typing import Any


class InputError(ValueError):
    """Bad input. The message names the value and stands on its own, without a traceback."""


class UnfinishedError(RuntimeError):
    """A job stopped short of its goal. What it has done is saved, and `result` describes it."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result
