"""Damage sound files at random, and check that each gives a table or a DataError.

python -m tests.core.data.fuzz SEED INPUTS SECONDS
"""

import random
import re
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np

from svarkit.data.reading import ReadLimits, ReadOptions, read_table
from svarkit.errors import DataError
from tests.core.data import layouts

MORE_MEMORY = 512 * 2**20
SLOWEST_SECONDS = 5
LIMITS = ReadLimits(bytes=2**22, unpacked_bytes=2**24, cells=200_000)
WORDS = [
    *(b"", b"\n", b"\n\n", b",", b"\t", b'"', b"date", b"year", b"month", b"Jan", b"Q1", b"NA"),
    *(b"2000", b"0", b"-1", b"1e999", b"9999-12-31 23:00Z", b"1000-01", b"2000y", b"<1975 Q9>"),
    *(b"2001-02", b"2001Q3", b"12:61pm", b"9" * 30, b"/*", b"Total", "²٣".encode(), b"a\\time"),
]
SIZES = [b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\0\0", b"\0\1\0\0"]
OPTIONS = [
    *({"frequency": kind} for kind in ("daily", "monthly", "annual", "undated")),
    *({name: row} for name in ("header_row", "first_row", "last_row") for row in (1, 3, 9)),
    *({name: ["date"]} for name in ("date_columns", "series_columns", "text_columns")),
    {"first_period": "1999-Q4"},
    {"time_zone": "America/New_York"},
]


def sound_files():
    """Each with its options, and whether svarkit's own code alone parses it."""
    for kind in "MQY":
        data = layouts.invented(kind=kind, length=14)
        for layout in layouts.GRIDS:
            written = layout(data)
            yield layouts.as_csv(written.content), written.options, True
        for name, write in layouts.FILES.items():
            written = write(data)
            yield written.content, written.options, name in ("eurostat", "jmulti")


def damaged(content, is_text, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(content) + 1)
        how = rng.randrange(4)
        if how == 0:
            content = content[:at] + content[at + rng.choice([1, 4, 40, 10**6]) :]
        elif how == 1:
            content = content[:at] + content[rng.randrange(at + 1) :]
        elif is_text:
            fields = re.split(rb"([,\t\n])", content)
            fields[rng.randrange(min(len(fields), rng.choice([20, 10**6])))] = rng.choice(WORDS)
            content = b"".join(fields)
        else:
            patch = rng.choice(SIZES) if how == 2 else rng.randbytes(1)
            at -= at % 2 * (how == 2)
            content = content[:at] + patch + content[at + len(patch) :]
    return content


def fault_of(content, options, is_text):
    try:
        table = read_table(content, ReadOptions(**options), LIMITS)
    except DataError as error:
        # A damaged binary file may stop its parser in any way, but must not exhaust memory.
        cause = error.__cause__
        return cause if is_text or isinstance(cause, MemoryError) else None
    steps = np.diff(table.ordinals)
    is_sound = (
        table.values.shape == (len(table.ordinals), len(set(table.columns)))
        and table.values.size > 0
        and (steps >= 0 if table.frequency == "daily" else steps == 1).all()
        and table.to_csv()
    )
    return None if is_sound else AssertionError("The table is malformed.")


def main(seed, inputs, seconds):
    rng, files = random.Random(seed), list(sound_files())
    for file in files:
        assert fault_of(*file) is None
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    cap = pages * resource.getpagesize() + MORE_MEMORY
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    warnings.simplefilter("error", RuntimeWarning)
    end, faults, tried = time.process_time() + seconds, 0, 0
    while tried < inputs and (started := time.process_time()) < end:
        content, options, is_text = rng.choice(files)
        content = damaged(content, is_text, rng)
        options = rng.choice([options, options, {}, options | rng.choice(OPTIONS)])
        fault = fault_of(content, options, is_text)
        if fault or time.process_time() - started > SLOWEST_SECONDS:
            faults += 1
            print(f"{fault or 'Too slow'!r} with {options} on {content!r}")
        tried += 1
    print(f"{tried} inputs, {faults} faults")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
