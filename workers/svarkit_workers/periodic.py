"""Duties that repeat on threads of their own, so that a slow one delays no other."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from svarkit_store.troubles import cause_of, is_transient

_STOP_SECONDS = 5

logger = logging.getLogger(__name__)


class Duty(NamedTuple):
    seconds: float
    action: Callable[[], object]


@contextmanager
def repeating(duties: Sequence[Duty]) -> Iterator[None]:
    stop = threading.Event()
    threads = [threading.Thread(target=_repeat, args=(d, stop), daemon=True) for d in duties]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in threads:
            thread.join(timeout=max(deadline - time.monotonic(), 0))


def _repeat(duty: Duty, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            duty.action()
        except Exception as error:
            if is_transient(error):
                logger.warning("%s (%s)", cause_of(error), error)
            else:
                logger.exception("A periodic duty failed")
        stop.wait(duty.seconds)
