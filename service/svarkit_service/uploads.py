"""Read an upload in a child process, so that a slow or crashing parser holds up nobody else."""

import asyncio
import sys

from svarkit.data.reading.limits import LimitError
from svarkit.data.reading.options import ReadOptions
from svarkit.data.table import Table
from svarkit.errors import DataError
from svarkit_service import upload_child
from svarkit_store.packing import unpack_table
from svarkit_store.problems import over_limit
from svarkit_store.settings import Settings

_AT_ONCE = 4


class UploadReader:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._slots = asyncio.Semaphore(_AT_ONCE)

    async def read(self, content: bytes, options: ReadOptions) -> Table:
        arguments = (options.model_dump_json(), self._settings.read_limits.model_dump_json())
        async with self._slots:
            child = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", upload_child.__name__, *arguments),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.DEVNULL,
            )
            try:
                async with asyncio.timeout(self._settings.read_seconds):
                    output, _ = await child.communicate(content)
            except TimeoutError:
                detail = "The file takes too long to read. Keep only the series that you need."
                raise over_limit(413, "read_seconds", detail) from None
            finally:
                if child.returncode is None:
                    child.kill()
                    await child.wait()
        match child.returncode:
            case 0:
                return unpack_table(output)
            case upload_child.OVER_LIMIT:
                raise LimitError(
                    f"{output.decode()} See SVARKIT_READ_LIMITS in the deployment guide."
                )
            case upload_child.UNREADABLE:
                raise DataError(output.decode())
        raise DataError("The file broke the reader. Save it again, as CSV if you can.")
