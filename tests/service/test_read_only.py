"""Caches on a file system that takes no writes. `on_mounts.py` runs the service on a real one."""

import errno
import importlib.util
import os
import sys
import tempfile
from pathlib import Path

from numba.core import config

from svarkit_workers.scratch import writable_caches

SOURCE = "from svarkit.compiled import kernel\n\n@kernel\ndef twice(x):\n    return 2 * x\n"


def test_a_kernel_is_read_from_a_read_only_cache_and_compiled_without_any(tmp_path, monkeypatch):
    (tmp_path / "kernels.py").write_text(SOURCE)
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))

    def hits(argument):
        """As in a new process."""
        spec = importlib.util.spec_from_file_location("kernels", tmp_path / "kernels.py")
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        monkeypatch.setitem(sys.modules, "kernels", module)
        assert module.twice(argument) == 2 * argument
        return sum(module.twice.dispatcher.stats.cache_hits.values())

    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    assert [hits(1), hits(1)] == [0, 1]
    # Permissions would not stop root, as which the tests may run.
    monkeypatch.setattr(os, "makedirs", refuse)
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK and Path(path).exists())
    assert [hits(1), hits(1.5), hits(1.5)] == [1, 0, 0]


def test_a_worker_without_a_home_gets_a_private_cache_while_it_runs(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file" / "cache"))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    with writable_caches():
        folder = Path(os.environ["XDG_CACHE_HOME"])
        assert (folder.parent, folder.stat().st_mode & 0o777) == (
            Path(tempfile.gettempdir()),
            0o700,
        )
        assert os.environ["XDG_CONFIG_HOME"] == str(tmp_path / "config")
    assert not folder.exists()
