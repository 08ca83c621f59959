"""Exit statuses, and the one error that ends a command."""

DONE, SOME_REFUSED, COULD_NOT_RUN = 0, 1, 2


class CannotRunError(Exception):
    """The message names the cause and the fix. It is shown with no traceback."""


def first_cause(error: BaseException) -> BaseException:
    """A task group wraps its tasks' errors, and the first of them ended the rest."""
    return first_cause(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
