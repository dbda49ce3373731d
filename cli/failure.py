"""The one place where an error becomes one line on standard error and an exit status."""

import io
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


def exit_status(command: Callable[[], int | None]) -> int:
    """Run `command`. An error that is not listed here is a bug, and keeps its traceback."""
    try:
        with _as_a_command():
            return command() or 0
    except KeyboardInterrupt:
        return INTERRUPTED
    except typer.TyperException as error:
        return _report(error.format_message(), BAD_INPUT)
    except MemoryError:
        return _report("out of memory", FAILED)
    except OSError as error:
        return _report(str(error), FAILED)
    except Exception as error:
        from specdse import framework

        if isinstance(error, framework.InputError | framework.ResolutionError):
            return _report(str(error), BAD_INPUT)
        if isinstance(error, framework.PhaseError | framework.ConvergenceError):
            return _report(str(error), NO_SOLUTION)
        if isinstance(error, framework.SpecdseError):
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
        # A name that the terminal cannot spell is escaped, as it is on standard error.
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
            sys.stdout.reconfigure(errors="backslashreplace")
        # Only the main thread may handle signals.
        with suppress(ValueError):
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            restore.callback(signal.signal, signal.SIGTERM, before)
        yield


def _report(message: str, status: int) -> int:
    note(f"error: {message}")
    return status
