"""The one place where an error becomes one line on standard error and an exit status."""

import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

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
        with _as_a_command():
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


def note(message: str) -> None:
    """One line for the user on standard error."""
    print("specdse:", " ".join(message.split()), file=sys.stderr)


@contextmanager
def _as_a_command() -> Iterator[None]:
    """Show a warning as one line, and take a batch system's request to end as Ctrl-C."""
    with warnings.catch_warnings(), ExitStack() as restore:
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        # Only the main thread may handle signals.
        with suppress(ValueError):
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            restore.callback(signal.signal, signal.SIGTERM, before)
        yield


def _report(message: str, status: int) -> int:
    note(f"error: {message}")
    return status
