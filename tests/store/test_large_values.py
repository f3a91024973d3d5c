"""Values in chunks, the migration that splits them, and space that comes back."""

import json
import random
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa

from svarkit.data.table import Table
from svarkit_store import artifacts, datasets, jobs, leases, retention, schedules, space, tables
from svarkit_store.chunks import CHUNK_BYTES
from svarkit_store.migrate import upgrade
from svarkit_store.packing import pack_table
from svarkit_store.problems import Refusal
from svarkit_store.submission import submit
from tests.servers import Deployment
from tests.service.specs import SEVERAL_PARTS, TINY
from tests.store.databases import load_release, restored_backup
from tests.store.test_schedules import FIELDS

LARGE = random.Random(0).randbytes(3 * CHUNK_BYTES + 17)
WIDE = Table(
    "monthly",
    np.arange(3000),
    tuple(f"x{k}" for k in range(100)),
    np.random.default_rng(0).standard_normal((3000, 100)),
)


def largest_value(database):
    columns = [c for table in tables.metadata.sorted_tables for c in table.c]
    binary = [c for c in columns if isinstance(c.type, sa.LargeBinary)]
    with database.read() as connection:
        return max(
            connection.scalar(sa.select(sa.func.max(sa.func.length(c)))) or 0 for c in binary
        )


def finished(database, files, document=None, dataset="economy"):
    job = submit(database, "w", dataset, TINY)[0]
    leases.succeed(database, leases.claim(database), document or {}, files)
    return job


def test_every_kind_of_value_comes_back_whole_from_small_rows_and_from_a_backup(backend, database):
    sizes = [0, 1, CHUNK_BYTES - 1, CHUNK_BYTES, CHUNK_BYTES + 1, 2 * CHUNK_BYTES, len(LARGE)]
    document = {"text": LARGE[:CHUNK_BYTES].hex()}
    job = finished(database, {str(size): LARGE[:size] for size in sizes} | {"late": None}, document)
    artifacts.fetch_artifact(database, "w", job, "late")
    leases.store_rendering(database, leases.claim(database), LARGE)
    dataset = datasets.create_dataset(database, "w", "wide", WIDE).id

    running = submit(database, "w", "economy", SEVERAL_PARTS)[0]
    lease = leases.claim(database)
    for state in (LARGE[::-1], LARGE[:5], LARGE[1:]):
        leases.save_checkpoint(database, lease, state, 0)
        assert leases.load_checkpoint(database, lease) == state
    leases.complete(database, lease, LARGE[: 2 * CHUNK_BYTES], 0)
    assert largest_value(database) == CHUNK_BYTES

    with restored_backup(backend, database) as copy:
        listed = dict(artifacts.list_artifacts(copy, "w", job))
        assert listed == {str(size): size for size in sizes} | {"late": len(LARGE)}
        for name, size in listed.items():
            assert artifacts.stored_content(copy, job, name) == LARGE[:size]
        assert json.loads(jobs.get_result(copy, "w", job)) == document
        assert np.array_equal(datasets.load_tables(copy, [dataset])[0].values, WIDE.values)
        assert list(leases.load_outputs(copy, running, "bootstrap")) == [LARGE[: 2 * CHUNK_BYTES]]


def test_any_span_can_be_read_and_a_deletion_midway_is_no_short_file(database):
    job = finished(database, {"draws.npz": LARGE})
    stored = artifacts.fetch_artifact(database, "w", job, "draws.npz")
    edges = [0, 5, CHUNK_BYTES - 1, CHUNK_BYTES, 2 * CHUNK_BYTES + 1, len(LARGE)]
    for start, stop in ((a, b) for a in edges for b in edges if a < b):
        assert b"".join(stored.pieces(start, stop)) == LARGE[start:stop]
    jobs.delete_job(database, "w", job)
    with pytest.raises(Refusal, match="deleted"):
        stored.read()
    assert largest_value(database) < CHUNK_BYTES


def test_the_migration_splits_what_a_release_stored_whole(backend):
    with Deployment(backend, migrated=False) as deployment:
        database = deployment.database
        load_release(deployment, "0.1.0")
        with database.write() as connection:
            job, stored = connection.execute(sa.select(*tables.results.c)).first()
            dataset = connection.scalar(sa.select(tables.datasets.c.id))
            running = connection.scalar(sa.select(tables.part_arrays.c.job_id))
            document = json.loads(stored) | {"padding": " " * 2 * CHUNK_BYTES}
            update = tables.results.update().filter_by(job_id=job)
            connection.execute(update.values(document=json.dumps(document).encode()))
            connection.execute(tables.datasets.update().values(packed_table=pack_table(WIDE)))
            connection.execute(tables.part_arrays.update().values(content=LARGE[: 2 * CHUNK_BYTES]))
            connection.execute(
                tables.artifacts.insert().values(job_id=job, name="a", content=LARGE)
            )
        upgrade(database)
        assert largest_value(database) == CHUNK_BYTES
        assert artifacts.stored_content(database, job, "a") == LARGE
        assert json.loads(jobs.get_result(database, "kept", job))["padding"] == document["padding"]
        assert np.array_equal(datasets.load_tables(database, [dataset])[0].values, WIDE.values)
        outputs = leases.load_outputs(database, running, "bootstrap")
        assert list(outputs) == [LARGE[: 2 * CHUNK_BYTES]]


@pytest.mark.parametrize("release", [None, "0.1.0"])
def test_sqlites_file_shrinks_after_retention(release, economy):
    with Deployment(migrated=False) as deployment:
        database = deployment.database
        if release:
            load_release(deployment, release)
        upgrade(database)
        with database.write() as connection:
            connection.execute(tables.parts.delete())
        datasets.create_dataset(database, "w", "economy", economy)
        file = Path(database.engine.url.database)
        finished(database, {"draws.npz": 8 * LARGE})
        full = file.stat().st_size
        retention.purge(database, days=-1)
        space.shrink(database)
        assert file.stat().st_size < full - 7 * len(LARGE)


def test_a_file_that_the_client_named_goes_with_its_last_job(database, economy):
    names = used, queued, scheduled = [f"upload-{digit * 12}" for digit in "abc"]
    for name in (*names, "upload-of-mine"):
        datasets.create_dataset(database, "w", name, economy)
    finished(database, {}, dataset=used)
    submit(database, "w", queued, TINY)
    schedules.create_schedule(database, "w", {**FIELDS, "dataset": scheduled})
    assert [retention.purge(database, days) for days in (1, -1, -1)] == [0, 2, 0]
    kept = {row.name for row in datasets.list_datasets(database, "w", None, None, 9)[0]}
    assert kept == {"economy", queued, scheduled, "upload-of-mine"}
