"""Values of any size. The first chunk stays in the value's own row, and the rest go beside it.

No row is then large: pg_dump fails on a value of about 500 MB, and a process would have to hold a
value several times over to send or fetch it in one piece.
"""

import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import IO, Any

import sqlalchemy as sa

from svarkit_store import tables
from svarkit_store.database import Database
from svarkit_store.problems import Refusal

# A first chunk that is shorter than this is the whole value, so it may never be raised.
CHUNK_BYTES = 2**20


class ChunkedColumn:
    def __init__(self, head: sa.Column[bytes], rest: sa.Table) -> None:
        self.head, self.rest = head, rest
        self._key = list(head.table.primary_key)
        its_own = [rest.c[column.name] == column for column in self._key]
        more = sa.select(sa.func.sum(sa.func.length(rest.c.content))).where(*its_own)
        length = sa.func.length(head)
        self.size = sa.case(
            (length >= CHUNK_BYTES, length + sa.func.coalesce(more.scalar_subquery(), 0)),
            else_=length,
        ).label("size")
        self._select = sa.select(head, self.size, *self._key).execution_options(binary=True)

    def store_rest(self, connection: sa.Connection, content: bytes | IO[bytes], **key: Any) -> None:
        """Store what follows `head_of(content)`, which the value's row must already hold."""
        file = io.BytesIO(content) if isinstance(content, bytes) else content
        start = file.seek(CHUNK_BYTES)
        while chunk := file.read(CHUNK_BYTES):
            connection.execute(self.rest.insert(), {**key, "start": start, "content": chunk})
            start += len(chunk)

    def find(self, database: Database, *conditions: sa.ColumnElement[bool]) -> list["Stored"]:
        """The values that are not null, in the order of their keys."""
        query = self._select.where(self.head.is_not(None), *conditions).order_by(*self._key)
        names = [column.name for column in self._key]
        with database.read() as connection:
            return [
                Stored(database, self.rest, dict(zip(names, key, strict=True)), head, size)
                for head, size, *key in connection.execute(query)
            ]

    def read(self, database: Database, *conditions: sa.ColumnElement[bool]) -> bytes | None:
        """The one value that meets the conditions, whole."""
        found = self.find(database, *conditions)
        return found[0].read() if found else None


@dataclass(frozen=True)
class Stored:
    """A value that is fetched a chunk at a time. It holds no connection in between."""

    database: Database
    rest: sa.Table
    key: Mapping[str, Any]
    head: bytes
    size: int

    def pieces(self, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
        stop = self.size if stop is None else stop
        while start < stop:
            offset, chunk = (0, self.head) if start < len(self.head) else self._chunk_at(start)
            piece = chunk[start - offset : stop - offset]
            start += len(piece)
            yield piece

    def read(self) -> bytes:
        if self.size == len(self.head):
            return self.head
        buffer = io.BytesIO()
        buffer.writelines(self.pieces())
        return buffer.getvalue()

    def _chunk_at(self, position: int) -> tuple[int, bytes]:
        columns = self.rest.c
        query = sa.select(columns.start, columns.content).filter_by(**self.key)
        query = query.where(columns.start <= position).order_by(columns.start.desc()).limit(1)
        with self.database.read() as connection:
            row = connection.execute(query.execution_options(binary=True)).first()
        if row is None or row.start + len(row.content) <= position:
            raise Refusal(404, "not-found", "This was deleted while it was being read.")
        return row.start, row.content


def head_of(content: bytes | IO[bytes]) -> bytes:
    if isinstance(content, bytes):
        return content[:CHUNK_BYTES]
    content.seek(0)
    return content.read(CHUNK_BYTES)


ARTIFACTS = ChunkedColumn(tables.artifacts.c.content, tables.artifact_chunks)
PACKED_TABLES = ChunkedColumn(tables.datasets.c.packed_table, tables.dataset_chunks)
PART_ARRAYS = ChunkedColumn(tables.part_arrays.c.content, tables.part_array_chunks)
RESULTS = ChunkedColumn(tables.results.c.document, tables.result_chunks)
