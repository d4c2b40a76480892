"""The error for work that could not be done although the input was right."""


class OperationError(Exception):
    """The commands print it without a traceback and exit with status 1."""
