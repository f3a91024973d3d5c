"""Keep a command running for exactly as long as standard input stays open.

`svarkit serve` holds the other end of that pipe, so however it ends, even by SIGKILL, its broker
and workers end too. Usage: `python tether.py FOLDER COMMAND...`, where FOLDER, unless it is the
empty string, is removed at the end. This file is run alone, and imports nothing of svarkit.
"""

import contextlib
import os
import select
import shutil
import signal
import subprocess
import sys

GRACE_SECONDS = 8


def main(folder: str, command: list[str]) -> None:
    heard: set[int] = set()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # A handler rather than SIG_IGN, which the command would inherit.
        signal.signal(number, lambda which, _: heard.add(which))
    released = False
    # systemd sends SIGTERM to every process of a service, and none must then be started again.
    while not released and signal.SIGTERM not in heard:
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL, process_group=0)
        while not released and child.poll() is None:
            released = bool(select.select([sys.stdin], [], [], 1.0)[0])
        child.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(GRACE_SECONDS)
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
        child.wait()
    if folder:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
