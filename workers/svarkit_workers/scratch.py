"""Somewhere to write, on a file system that is read-only."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from svarkit_store.settings import SetupError

# A container has this, however read-only it is.
_SHARED_MEMORY = "/dev/shm"


def require_temporary_folder() -> None:
    try:
        tempfile.gettempdir()
    except FileNotFoundError:
        if not os.access(_SHARED_MEMORY, os.W_OK):
            raise SetupError(
                "There is no folder for temporary files. Set TMPDIR to one that is writable."
            ) from None
        os.environ["TMPDIR"] = tempfile.tempdir = _SHARED_MEMORY


@contextmanager
def writable_caches() -> Iterator[None]:
    """Give Numba and Matplotlib a private folder for as long as needed, if they have no other."""
    require_temporary_folder()
    usual = {"XDG_CACHE_HOME": "~/.cache", "XDG_CONFIG_HOME": "~/.config"}
    lacking = [name for name, path in usual.items() if not _can_make(os.environ.get(name) or path)]
    if not lacking:
        yield
        return
    folder = tempfile.mkdtemp(prefix="svarkit-cache-")
    os.environ.update(dict.fromkeys(lacking, folder))
    try:
        yield
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _can_make(folder: str) -> bool:
    try:
        path = Path(folder).expanduser()
        path.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return False
    return os.access(path, os.W_OK)
