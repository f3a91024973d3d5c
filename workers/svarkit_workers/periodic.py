"""Duties that repeat on threads of their own, so that a slow one delays no other."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from svarkit_store.database import is_transient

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
        for thread in threads:
            thread.join(timeout=5)


def _repeat(duty: Duty, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            duty.action()
        except Exception as error:
            if is_transient(error):
                logger.warning("The database is out of reach: %s", error)
            else:
                logger.exception("A periodic duty failed")
        stop.wait(duty.seconds)
