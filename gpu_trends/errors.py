"""The errors that a user can act on. Each message names the thing, the cause and the way out."""

from collections.abc import Sequence


class InputError(ValueError):
    """An argument or the data cannot be used as given."""

    cause = ""  # the message before its last way out, where a caller may know a better one


class TooLargeError(InputError):
    """The work or its result would not fit in memory."""


class WhichVariableError(InputError):
    """A table has several columns that could hold the values."""

    choices: Sequence[str] = ()


class BackendError(InputError):
    """A back end that was asked for by name cannot run here."""


class InvalidTestWarning(UserWarning):
    """The test of a result does not hold for this data, so its p-values are too small."""
