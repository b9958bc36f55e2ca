"""Writing a file without losing the one that it replaces, or another process's update."""

import contextlib
import hashlib
import os
import stat
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, Self

lazy import filelock

_KEEP_OWNER = -1  # as an argument of os.chown
_LOCK_TIMEOUT_SECONDS = 60


class FileType(NamedTuple):
    """A type of file that the package writes, and a predicate that recognises one."""

    description: str
    matches: Callable[[Path], bool]


class FileVersion:
    """The digest of a file when it was last loaded or saved, for optimistic locking.

    Loaded results share one instance with all the results that are derived from them.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.digest = _hash_file(self.path)

    @classmethod
    def read(cls, file: object) -> Self | None:
        """Return the current version of ``file``, or None unless it is a regular file's path."""
        if isinstance(file, str | os.PathLike) and os.path.isfile(file):
            return cls(Path(file))
        return None


def check_replaceable(path: str | os.PathLike[str], file_type: FileType) -> None:
    """Raise ValueError if ``path`` is a non-empty file that is not of ``file_type``."""
    file = Path(path)
    if file.is_file() and file.stat().st_size and not file_type.matches(file):
        raise ValueError(
            f"{file} exists and is not {file_type.description}, so it was not replaced. Choose "
            "another path, or delete the file first."
        )


def write_safely(
    path: str | os.PathLike[str],
    content: bytes,
    file_type: FileType,
    loaded: FileVersion | None = None,
) -> None:
    """Write a file atomically, keeping the permissions of any old one and any link to it.

    Raises ValueError if the old file is not of ``file_type``, or if it is the ``loaded`` one and
    has changed since. The lock is held from these checks to the rename.
    """
    file = Path(path)
    try:
        if file.exists() and not file.is_file():  # a pipe or a device has no content to lose
            file.write_bytes(content)
            return
        target = file.resolve()
        version = loaded if loaded is not None and loaded.path == target else None
        with _lock_file(target) as temporary:
            check_replaceable(file, file_type)
            if version is not None and target.exists() and _hash_file(target) != version.digest:
                raise ValueError(
                    f"{file} has changed since it was loaded, perhaps by another job, so it was "
                    "not replaced. Load it again, and repeat the update."
                )
            _write_and_rename(temporary, target, content)
            if version is not None:
                version.digest = hashlib.sha256(content).digest()
    except filelock.Timeout:
        raise TimeoutError(
            f"Another process has locked {file} for {_LOCK_TIMEOUT_SECONDS} seconds."
        ) from None
    except OSError as error:  # which names the temporary file, or none
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def _hash_file(path: Path) -> bytes:
    """Return the SHA-256 digest of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


@contextlib.contextmanager
def _lock_file(target: Path) -> Iterator[Path]:
    """Lock ``target`` against other writers, and yield the path of its temporary file.

    The names of the lock and the temporary file follow from the target's, so the next write
    removes any that a killed process left.
    """
    target.parent.stat()  # filelock would create a missing directory
    name = hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]
    lock = target.with_name(f".{name}.lock")
    temporary = lock.with_suffix(".tmp")
    with filelock.FileLock(lock, timeout=_LOCK_TIMEOUT_SECONDS):
        try:
            temporary.unlink(missing_ok=True)
            yield temporary
        finally:
            for file in (temporary, lock):
                with contextlib.suppress(OSError):
                    file.unlink()


def _write_and_rename(temporary: Path, target: Path, content: bytes) -> None:
    """Write ``content`` to ``temporary``, flush it to disk, and rename it to ``target``."""
    old = target.stat() if target.exists() else None
    if old is not None:  # a rename would bypass the file's write protection
        os.close(os.open(target, os.O_WRONLY))
    with temporary.open("xb") as file:
        if old is not None:
            _copy_access(old, temporary)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    temporary.replace(target)


def _copy_access(old: os.stat_result, path: Path) -> None:
    """Give the file at ``path`` the old file's permissions and, where allowed, group and owner."""
    for owner in (_KEEP_OWNER, old.st_uid):  # anyone may keep the group, but only root the owner
        with contextlib.suppress(OSError, AttributeError):  # Windows has no chown
            os.chown(path, owner, old.st_gid)
    os.chmod(path, stat.S_IMODE(old.st_mode))
