"""Store large values in chunks, and split those that are already there"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

CHUNK_BYTES = 2**20
# Each table of chunks, with its owner, the owner's column, and the owner's key.
CHUNKED: dict[str, tuple[str, str, dict[str, Any]]] = {
    "dataset_chunks": ("datasets", "packed_table", {"id": sa.Text}),
    "result_chunks": ("results", "document", {"job_id": sa.Text}),
    "artifact_chunks": ("artifacts", "content", {"job_id": sa.Text, "name": sa.Text}),
    "part_array_chunks": (
        "part_arrays",
        "content",
        {"job_id": sa.Text, "stage": sa.Text, "position": sa.Integer},
    ),
}


def upgrade() -> None:
    for chunks, (owner, column, key) in CHUNKED.items():
        op.create_table(
            chunks,
            *(sa.Column(name, kind, nullable=False) for name, kind in key.items()),
            sa.Column("start", sa.BigInteger, nullable=False),
            sa.Column("content", sa.LargeBinary, nullable=False),
            sa.PrimaryKeyConstraint(*key, "start", name=op.f(f"pk_{chunks}")),
            sa.ForeignKeyConstraint(
                list(key),
                [f"{owner}.{name}" for name in key],
                name=op.f(f"fk_{chunks}_{next(iter(key))}"),
                ondelete="CASCADE",
            ),
        )
        is_sqlite = op.get_bind().dialect.name == "sqlite"
        split = _split_on_sqlite if is_sqlite else _split_on_postgresql
        split(chunks, owner, column, ", ".join(key))
        op.execute(
            f"UPDATE {owner} SET {column} = substr({column}, 1, {CHUNK_BYTES}) "
            f"WHERE length({column}) > {CHUNK_BYTES}"
        )


def _split_on_postgresql(chunks: str, owner: str, column: str, key: str) -> None:
    if owner == "part_arrays":
        # Draws hardly compress, and the attempt costs more than the write.
        for table in (owner, chunks):
            op.execute(f"ALTER TABLE {table} ALTER content SET STORAGE EXTERNAL")
    # The server does the work, as it cannot send such a value. The concatenation unpacks each
    # value once, and OFFSET keeps the planner from doing that again for every chunk.
    op.execute(
        f"""
        INSERT INTO {chunks} ({key}, start, content)
        SELECT {key}, start, substr(whole, start + 1, {CHUNK_BYTES}) FROM (
            SELECT *, generate_series({CHUNK_BYTES}, length(whole) - 1, {CHUNK_BYTES}) AS start
            FROM (
                SELECT {key}, {column} || ''::bytea AS whole FROM {owner}
                WHERE length({column}) > {CHUNK_BYTES} OFFSET 0
            ) AS large
        ) AS starts
        """
    )


def _split_on_sqlite(chunks: str, owner: str, column: str, key: str) -> None:
    connection = op.get_bind()
    driver: Any = connection.connection.driver_connection
    large = f"SELECT rowid, {key} FROM {owner} WHERE length({column}) > {CHUNK_BYTES}"
    for rowid, *values in connection.exec_driver_sql(large).all():
        insert = f"INSERT INTO {chunks} ({key}, start, content) VALUES ({'?, ' * len(values)}?, ?)"
        # SQLite's `substr` would load the whole value for every chunk.
        with driver.blobopen(owner, column, rowid, readonly=True) as blob:
            for start in range(CHUNK_BYTES, len(blob), CHUNK_BYTES):
                chunk = blob[start : start + CHUNK_BYTES]
                connection.exec_driver_sql(insert, (*values, start, chunk))
