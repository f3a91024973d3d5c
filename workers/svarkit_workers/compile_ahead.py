"""Fill the kernels' cache before the first job needs it, on processor time that no job wants.

It takes a process of its own, since a worker could not break off a compilation to take a job.
"""

import fcntl
import logging
import os
import subprocess
import sys
import threading
import time

from svarkit.warm_up import cache_folder, is_warm, warm_up
from svarkit_store.settings import Settings
from svarkit_workers.logs import configure_logging

logger = logging.getLogger("svarkit_workers.compile_ahead")


def start() -> None:
    """The process ends by itself, at the latest with this one."""
    if cache_folder() and not is_warm():
        command = [sys.executable, "-P", "-m", __name__, str(os.getpid())]
        # Waiting for it keeps it from lingering as a zombie.
        options = {"stdin": subprocess.DEVNULL}
        threading.Thread(target=subprocess.run, args=[command], kwargs=options, daemon=True).start()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    # Numba writes each file of its cache whole or not at all.
    os._exit(0)


def _compile() -> None:
    folder = cache_folder()
    assert folder is not None
    # Of the workers that share a cache, one compiles and the others then find it done.
    fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_EX)
    if not is_warm():
        logger.info("Compiling the kernels ahead of the first job")
        seconds = sum(seconds for _, seconds in warm_up())
        logger.info("Kernels compiled", extra={"fields": {"seconds": round(seconds)}})


if __name__ == "__main__":
    os.nice(19)
    threading.Thread(target=_end_with, args=[int(sys.argv[1])], daemon=True).start()
    configure_logging(Settings())
    try:
        _compile()
    except KeyboardInterrupt:
        pass
    except Exception:
        logger.exception("Compiling ahead failed; jobs will compile what they need")
