"""Output files: checked before the work starts, and written whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from specdse.framework.errors import InputError

PathLike = str | os.PathLike[str]

# Leaves room for the temporary suffix in a name of 255 bytes, at four bytes a character.
_KEPT_CHARACTERS = 48


def reason(error: OSError) -> str:
    """The cause of `error` in a few words."""
    return os.strerror(error.errno).lower() if error.errno else str(error)


def check_output(path: PathLike, *, overwrite: bool) -> Path:
    """The file that `path` leads to, or an error if it cannot or must not be written."""
    try:
        target = Path(os.path.realpath(os.path.expanduser(path)))
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a directory")
        if target.exists():
            if not target.is_file():
                raise InputError(f"cannot write {path}: it is not a regular file")
            if not overwrite:
                raise InputError(
                    f"{path} exists; choose another name, or replace it with --overwrite"
                )
            if not os.access(target, os.W_OK):
                raise InputError(f"cannot write {path}: it is read-only")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no directory {Path(path).parent}")
        probe = _temporary(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {reason(error)}") from None
    except UnicodeEncodeError:
        raise InputError(f"cannot write {path}: the system's locale cannot spell it") from None
    return target


@contextmanager
def atomic_write(path: PathLike, *, overwrite: bool = True) -> Iterator[Path]:
    """A temporary path, with the same suffix, that replaces `path` when the block ends well.

    The data reach the disk first, so that a power cut too leaves a whole file.
    """
    target = check_output(path, overwrite=overwrite)
    temporary = _temporary(target)
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


def _temporary(target: Path) -> Path:
    stem = target.stem[:_KEPT_CHARACTERS]
    return target.with_name(f".{stem}.{secrets.token_hex(4)}.part{target.suffix}")
