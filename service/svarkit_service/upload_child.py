"""The process that reads one upload: the file on standard input, the packed table on output."""

import sys

from svarkit.data.reading import read_table
from svarkit.data.reading.limits import LimitError, ReadLimits
from svarkit.data.reading.options import ReadOptions
from svarkit.errors import DataError
from svarkit_store.packing import pack_table

UNREADABLE, OVER_LIMIT = 10, 11


def main(options: str, limits: str) -> int:
    try:
        table = read_table(
            sys.stdin.buffer.read(),
            ReadOptions.model_validate_json(options),
            ReadLimits.model_validate_json(limits),
        )
    except DataError as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        return OVER_LIMIT if isinstance(error, LimitError) else UNREADABLE
    sys.stdout.buffer.write(pack_table(table))
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
