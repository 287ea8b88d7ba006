"""The errors that a user can act on. Each message names the thing, the cause and the way out."""


class InputError(ValueError):
    """An argument or the data cannot be used as given."""


class TooLargeError(InputError):
    """The work or its result would not fit in memory."""


class BackendError(InputError):
    """A back end that was asked for by name cannot run here."""
