"""Real processes are killed, frozen and cut off. Each job must end once, with the right numbers."""

import functools
import json
import os
import random
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import redis
import sqlalchemy as sa

from svarkit.demo import simulated_economy
from svarkit_store.settings import Settings
from svarkit_store.tables import jobs, part_arrays, parts
from svarkit_workers.broker import Doorbell
from tests.servers import Api, Deployment, assert_problem, eventually
from tests.service import faulty_worker
from tests.service.specs import FEW_SECONDS, SEVERAL_PARTS, TINY, chain
from tests.support import assert_same_result, run, without_provenance

pytestmark = pytest.mark.slow

LEASE_SECONDS = 2
LONG_CHAIN = chain(thin=250)


@functools.cache
def _undisturbed(spec):
    return without_provenance(run(json.loads(spec), simulated_economy()))


class Cluster(Deployment):
    """A gateway and a broker, to which a test adds workers."""

    def __init__(self, backend, **settings):
        super().__init__(
            backend, **{"lease_seconds": LEASE_SECONDS, "checkpoint_seconds": 0.5} | settings
        )
        self.start_broker()
        self.replace_gateway()
        self.api.upload()

    def replace_gateway(self):
        self.front = self.gateway()
        self.api = Api(self.front.url())

    def count(self, table, *conditions):
        with self.database.read() as connection:
            return connection.scalar(
                sa.select(sa.func.count()).select_from(table).where(*conditions)
            )

    def under_way(self, spec, fraction=0.1):
        job = self.api.submit(spec)
        eventually(lambda: self.api.job(job)["progress"]["fraction"] > fraction)
        assert self.api.job(job)["status"] == "running"
        return job

    def assert_ended_once(self, submitted):
        for job, spec in submitted.items():
            assert_same_result(self.api.result(job), _undisturbed(json.dumps(spec)))
        assert self.api.metric('svarkit_jobs_ended_total{status="succeeded"}') == len(submitted)
        assert self.count(parts) == self.count(part_arrays) == 0
        assert not any("hunter2" in process.text() for process in self.processes)

    def freeze_in_a_part(self, worker, *conditions):
        """Stop a worker while it holds a part, but not SQLite's one write lock.

        It runs only in short steps meanwhile, so that it cannot slip past a brief stage.
        """

        def caught():
            worker.signal_all(signal.SIGCONT)
            time.sleep(0.03)
            worker.signal_all(signal.SIGSTOP)
            time.sleep(0.005)
            return self.count(parts, parts.c.state == "running", *conditions) and self._can_write()

        eventually(caught, pause=0)

    def _can_write(self):
        if self.postgresql:
            return True
        probe = sa.create_engine(self.database.engine.url, connect_args={"timeout": 0.2})
        try:
            with probe.connect() as connection:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
        except sa.exc.OperationalError:
            return False
        finally:
            probe.dispose()
        return True


@pytest.fixture
def cluster(postgresql):
    with Cluster(postgresql) as made:
        yield made


def test_a_worker_killed_in_a_chain_is_replaced_within_a_lease_or_so(backend):
    with Cluster(backend) as cluster:
        first = cluster.worker()
        job = cluster.under_way(LONG_CHAIN)
        eventually(lambda: cluster.count(part_arrays))
        cluster.freeze_in_a_part(first)
        with cluster.database.read() as connection:
            lease_ends_at = connection.scalar(sa.select(parts.c.lease_ends_at))
        assert lease_ends_at <= cluster.database.now() + LEASE_SECONDS
        first.kill()
        second = cluster.worker()
        cluster.assert_ended_once({job: LONG_CHAIN})
        assert second.entries("Resuming from a checkpoint")
        assert cluster.api.metric("svarkit_part_retries_total") == 1


def test_a_frozen_worker_that_returns_changes_nothing(backend):
    with Cluster(backend) as cluster:
        frozen = cluster.worker()
        job = cluster.under_way(FEW_SECONDS)
        cluster.freeze_in_a_part(frozen)
        eventually(lambda: cluster.api.metric("svarkit_part_retries_total") == 1)
        other = cluster.worker()
        other.until(lambda: other.entries("Part started"))
        frozen.signal_all(signal.SIGCONT)
        cluster.assert_ended_once({job: FEW_SECONDS})
        frozen.until(lambda: frozen.entries("Part dropped: its job ended or its lease ran out"))


def test_a_gateway_killed_between_its_commit_and_its_message_loses_nothing(cluster):
    body, headers = {"dataset": "economy", "spec": SEVERAL_PARTS}, {"Idempotency-Key": "once"}
    # A frozen broker holds the gateway at exactly that point.
    cluster.broker.signal_all(signal.SIGSTOP)
    with ThreadPoolExecutor(1) as pool:
        request = pool.submit(cluster.api.post, "/v1/jobs", json=body, headers=headers)
        eventually(lambda: cluster.count(jobs))
        cluster.front.kill()
        assert isinstance(request.exception(), httpx.TransportError)
    cluster.broker.kill()
    cluster.start_broker()
    scheduler, _ = cluster.scheduler(), cluster.worker()
    eventually(lambda: cluster.count(jobs, jobs.c.status == "succeeded"))
    assert scheduler.stop() == 0

    cluster.replace_gateway()
    job = cluster.api.post("/v1/jobs", json=body, headers=headers).json()["id"]
    cluster.assert_ended_once({job: SEVERAL_PARTS})


def test_a_flushed_or_restarted_broker_loses_no_job(cluster):
    api = cluster.api
    flushed = api.submit(SEVERAL_PARTS)
    with redis.from_url(cluster.settings["broker_url"]) as client:
        assert client.llen("svarkit") > 0
        client.flushall()
    cluster.worker()
    api.ended(flushed)

    running = cluster.under_way(FEW_SECONDS)
    cluster.broker.kill()
    assert_problem(api.get("/readyz"), 503, "broker")
    assert api.get("/healthz").status_code == 200
    api.ended(running)
    while_down = api.submit(TINY)
    cluster.start_broker()
    cluster.assert_ended_once({flushed: SEVERAL_PARTS, running: FEW_SECONDS, while_down: TINY})
    assert api.get("/readyz").status_code == 200


def test_dropped_database_connections_lose_nothing(cluster):
    name = cluster.database.engine.url.database
    drop = f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'"
    cluster.worker(2)
    job = cluster.under_way(FEW_SECONDS)
    for _ in range(15):
        cluster.postgresql.execute(drop)
        assert cluster.api.get(f"/v1/jobs/{job}").status_code in (200, 503)
        time.sleep(0.1)

    cluster.postgresql.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
    cluster.postgresql.execute(drop)
    for path in ("/readyz", f"/v1/jobs/{job}"):
        assert_problem(cluster.api.get(path), 503, "database")
    cluster.postgresql.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
    cluster.assert_ended_once({job: FEW_SECONDS})


def test_messages_delivered_many_times_run_each_part_once(cluster):
    worker, job = cluster.worker(2), cluster.api.submit(SEVERAL_PARTS)
    doorbell = Doorbell(Settings(**cluster.settings))
    doorbell.ring(job, times=30)
    cluster.api.ended(job)
    doorbell.ring(job, times=5)
    eventually(lambda: doorbell.unanswered() == 0)
    cluster.assert_ended_once({job: SEVERAL_PARTS})
    started = [(entry["stage"], entry["part"]) for entry in worker.entries("Part started")]
    assert sorted(started) == [("(finish)", 0), *(("bootstrap", index) for index in range(5))]


def test_a_job_can_be_cancelled_at_every_stage(cluster):
    api = cluster.api
    # Sized so that even the finish takes several times as long as a step of `freeze_in_a_part`.
    spec = {**TINY, "method": "heteroskedastic_svar", "lags": 24, "starts": 10, "horizon": 1000}
    spec |= {"bootstrap": {"replications": 60}, "levels": [0.5, 0.6, 0.7, 0.8, 0.9, 0.95]}
    spec |= {"coefficients": "joint", "sign_flips": 0}
    worker = None
    for stage in ("queued", "search", "optimum", "bootstrap", "(finish)"):
        if worker:
            worker.signal_all(signal.SIGSTOP)
        job = api.submit(spec)
        if worker:
            cluster.freeze_in_a_part(worker, parts.c.stage == stage)
        cancelled = api.post(f"/v1/jobs/{job}/cancel").json()
        assert cancelled["progress"]["fraction"] < 1
        worker = worker or cluster.worker()
        worker.signal_all(signal.SIGCONT)
        # With one worker, the next job shows that it has let go of this one.
        api.result(api.submit(TINY))
        assert api.job(job) == cancelled
        assert cluster.count(parts) == cluster.count(part_arrays) == 0


def test_a_chain_makes_room_for_a_short_job_and_survives_sigterm(postgresql):
    # Neither a timed checkpoint nor an expiring lease comes to the rescue here.
    with Cluster(
        postgresql, lease_seconds=600, checkpoint_seconds=600, short_job_seconds=1
    ) as cluster:
        first, spec = cluster.worker(), chain(thin=800)
        job = cluster.under_way(spec, fraction=0.01)
        short = cluster.api.submit(TINY)
        cluster.api.ended(short)
        first.until(lambda: first.entries("Resuming from a checkpoint"))
        assert first.stop() == 0
        assert cluster.count(parts, parts.c.state == "queued", parts.c.attempts == 0) == 1
        second = cluster.worker()
        cluster.assert_ended_once({job: spec, short: TINY})
        assert second.entries("Resuming from a checkpoint")


def test_bad_parts_fail_their_own_jobs_with_clear_errors(postgresql):
    with Cluster(postgresql, max_attempts=2) as cluster:
        worker = cluster.worker(command=[sys.executable, faulty_worker.__file__])
        api = cluster.api
        deadly = api.ended(api.submit({**SEVERAL_PARTS, "seed": faulty_worker.KILLS_ITS_WORKER}))
        assert deadly["status"] == "failed"
        assert "Part 2 of stage 'bootstrap' lost its worker 2 times" in deadly["error"]["detail"]

        crashed = api.ended(api.submit({**SEVERAL_PARTS, "seed": faulty_worker.RAISES}))
        assert crashed["id"] in crashed["error"]["detail"]
        assert "private detail" not in json.dumps(crashed)
        (logged,) = worker.entries("Part crashed")
        assert (logged["job_id"], "private detail" in logged["exception"]) == (crashed["id"], True)
        cluster.assert_ended_once({api.submit(SEVERAL_PARTS): SEVERAL_PARTS})


def test_a_soak_under_random_kills_loses_no_job(postgresql):
    """SVARKIT_SOAK_JOBS=200 is the long form."""
    count, rng = int(os.environ.get("SVARKIT_SOAK_JOBS", 20)), random.Random(0)
    kinds = [TINY, SEVERAL_PARTS, {**SEVERAL_PARTS, "lags": 12}, chain(thin=20)]
    with Cluster(postgresql, max_attempts=20) as cluster:
        workers, scheduler, submitted, kills = [cluster.worker(2)], cluster.scheduler(), {}, []
        while cluster.count(jobs, jobs.c.finished_at.is_not(None)) < count:
            for _ in range(min(5, count - len(submitted))):
                spec = {**rng.choice(kinds), "seed": rng.randrange(3)}
                submitted[cluster.api.submit(spec)] = spec
            workers[-1].until(lambda: workers[-1].entries("Worker ready"))
            time.sleep(rng.uniform(0.3, 1.5))
            kills.append(rng.choice(["child"] * 4 + ["worker", "broker", "gateway", "scheduler"]))
            if kills[-1] == "child":
                for child in workers[-1].family()[1:][:1]:
                    child.kill()
            elif kills[-1] == "worker":
                workers[-1].kill()
                workers.append(cluster.worker(2))
            elif kills[-1] == "broker":
                cluster.broker.kill()
                cluster.start_broker()
            elif kills[-1] == "gateway":
                cluster.front.kill()
                cluster.replace_gateway()
            else:
                scheduler.kill()
                scheduler = cluster.scheduler()
        cluster.assert_ended_once(submitted)
        retries = cluster.api.metric("svarkit_part_retries_total")
        print(f"{count} jobs, {len(kills)} kills, {retries:.0f} parts retried")
        assert retries > 0
