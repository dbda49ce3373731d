"""The one place where an error becomes one line on standard error and an exit status."""

import sys
from collections.abc import Callable

import typer

FAILED = 1
BAD_INPUT = 2
NO_SOLUTION = 3
INTERRUPTED = 130

# Typer does not export the base of its usage errors, and its home differs between releases.
_UsageError: type[Exception] = typer.BadParameter.__mro__[1]


def exit_status(command: Callable[[], int | None]) -> int:
    """Run `command`. An error that is not listed here is a bug, and keeps its traceback."""
    try:
        return command() or 0
    except KeyboardInterrupt:
        return INTERRUPTED
    except _UsageError as error:
        return _report(error.format_message(), BAD_INPUT)  # type: ignore[attr-defined]
    except MemoryError:
        return _report("out of memory", FAILED)
    except OSError as error:
        return _report(str(error), FAILED)
    except Exception as error:
        from specdse.framework import errors

        if isinstance(error, errors.InputError | errors.ResolutionError):
            return _report(str(error), BAD_INPUT)
        if isinstance(error, errors.NotNormalError | errors.ConvergenceError):
            return _report(str(error), NO_SOLUTION)
        if isinstance(error, errors.SpecdseError):
            return _report(str(error), FAILED)
        raise


def _report(message: str, status: int) -> int:
    print("specdse: error:", " ".join(message.split()), file=sys.stderr)
    return status
