"""The errors that the command prints without a traceback."""


class Failure(Exception):
    """A run failed, or a file could not be read or written."""

    exit_code = 1


class UsageError(Failure):
    """The command was given something that it cannot use."""

    exit_code = 2
