"""TLS, a pooler, a frozen server, secrets, and mistakes that get one line."""

import logging
import os
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from svarkit_service.cli.environment import load_settings, open_database
from svarkit_store.settings import Settings, SetupError, unknown_names
from svarkit_workers import logs
from svarkit_workers.broker import Doorbell, celery_app
from tests import neighbours
from tests.servers import (
    SVARKIT,
    Api,
    Deployment,
    PostgreSQL,
    assert_problem,
    eventually,
    free_port,
)
from tests.service.specs import SEVERAL_PARTS
from tests.support import assert_same_result, run

ACL = ["--user", "default", "off", "--user", "bank", "on", ">hunter2", "~svarkit*"]
ACL += ["+@list", "+@connection", "+@transaction"]


@pytest.fixture
def environment(monkeypatch):
    """Sets svarkit's variables for a command that is called in this process."""
    monkeypatch.setattr(logs, "configure_logging", lambda _: None)
    for name in [name for name in os.environ if name.startswith("SVARKIT_")]:
        monkeypatch.delenv(name)

    def set_all(**settings):
        for name, value in settings.items():
            monkeypatch.setenv(f"SVARKIT_{name.upper()}", str(value))

    return set_all


@pytest.fixture
def scratch():
    with Deployment(migrated=False) as deployment:
        yield deployment


def fault(url, **settings):
    return Doorbell(Settings(broker_url=url, **settings)).fault()


def refusal(action, *arguments, **named):
    with pytest.raises(SetupError) as caught:
        action(*arguments, **named)
    message = str(caught.value)
    assert ("\n" in message, "hunter" in message) == (False, False), message
    return message


def test_the_brokers_certificate_and_name_are_verified(scratch):
    ours = neighbours.certificate(scratch.folder, "ours", "IP:127.0.0.1")
    theirs = neighbours.certificate(scratch.folder, "theirs", "DNS:other.example")
    right, wrong = (
        f"rediss://127.0.0.1:{neighbours.redis(scratch, tls=t)}" for t in (ours, theirs)
    )
    assert fault(right, broker_ca_file=ours[0]) is None
    assert fault(f"{right}?ssl_ca_certs={ours[0]}") is None
    assert fault(f"{wrong}?ssl_cert_reqs=none") is None
    for url, settings in [
        (right, {}),
        (right, {"broker_ca_file": theirs[0]}),
        (wrong, {"broker_ca_file": theirs[0]}),
        (f"{wrong}?ssl_ca_certs={theirs[0]}", {}),
    ]:
        assert "certificate is not trusted" in fault(url, **settings)
        # The connection on which a worker listens.
        app = celery_app(Settings(broker_url=url, **settings))
        with app.connection_for_read() as connection, pytest.raises(Exception, match="CERTIFICATE"):
            connection.connect()


@pytest.mark.parametrize(
    ("options", "login", "words"),
    [
        (["--requirepass", "hunter2"], ":hunter3@", "password"),
        (["--requirepass", "hunter2"], "", "password"),
        ([option.replace("~svarkit", "~other") for option in ACL], "bank:hunter2@", "ACL"),
        ([*ACL, "-brpop"], "bank:hunter2@", "ACL"),
        (["--maxmemory", "1"], "", "out of memory"),
        (["--cluster-enabled", "yes", "--cluster-port", "free"], "", "Redis Cluster"),
        (["--cluster-enabled", "yes", "--cluster-port", "free", *ACL], "bank:hunter2@", "Cluster"),
    ],
)
def test_a_broker_that_cannot_carry_a_message_is_named_for_what_it_is(
    scratch, options, login, words
):
    port = neighbours.redis(scratch, *(str(free_port()) if o == "free" else o for o in options))
    found = fault(f"redis://{login}127.0.0.1:{port}/0")
    assert (words in found, "hunter" in found) == (True, False), found


@pytest.mark.parametrize("password", [f"hunter{c}hunter" for c in "/?#[;"] + ["123/hunter"])
def test_a_password_that_cuts_the_brokers_url_short_is_not_quoted(password):
    assert "%2F" in refusal(fault, f"redis://:{password}@127.0.0.1:1/0")


def test_a_database_that_cannot_be_opened_gets_one_line(postgresql, environment):
    url = postgresql.new_database()
    role = f"guest_{url[-8:]}"
    postgresql.execute(f"CREATE ROLE {role} LOGIN")
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    for given, words in [
        (url.replace("svarkit:", f"{role}:"), "USAGE and CREATE"),
        (url.replace("hunter2", "hunter@hunter"), "%40"),
        (f"{url}_absent", "does not exist"),
        (f"{url}?sslmod=require", "sslmod"),
        (f"{url}?options=-cdefault_transaction_read_only%3Don", "read-only"),
    ]:
        environment(database_url=given)
        assert words in refusal(open_database, None, migrate=True)


def test_secrets_come_from_files_and_unknown_names_are_warned_of(environment, tmp_path, caplog):
    (tmp_path / "url").write_text(f"sqlite:///{tmp_path}/named.db\n")
    environment(database_url_file=tmp_path / "url", data_dir=tmp_path / "unused", retention_day=3)
    with caplog.at_level(logging.WARNING):
        open_database(None, migrate=True).engine.dispose()
    assert ((tmp_path / "named.db").exists(), (tmp_path / "unused").exists()) == (True, False)
    assert "SVARKIT_RETENTION_DAY is no setting" in caplog.text
    assert "'RETENTION_DAYS'" in caplog.text
    assert not list(unknown_names(["SVARKIT_READ_LIMITS__ROWS", "SVARKIT_LISTEN_PORT", "PATH"]))
    environment(broker_url_file="redis://:hunter2@127.0.0.1")
    assert "SVARKIT_BROKER_URL_FILE" in refusal(load_settings, None)
    environment(database_url="sqlite:///other.db")
    assert "Unset one" in refusal(load_settings, None)


@pytest.mark.slow
def test_a_job_runs_through_pgbouncer_and_a_broker_with_tls_and_an_acl(postgresql, economy):
    with Deployment(postgresql) as deployment:
        tls = neighbours.certificate(deployment.folder, "broker", "IP:127.0.0.1")
        port, pooled = neighbours.redis(deployment, *ACL, tls=tls), neighbours.pgbouncer(deployment)
        (secret := deployment.folder / "url").write_text(f"rediss://bank:hunter2@127.0.0.1:{port}")
        deployment.settings |= {"database_url": pooled, "broker_ca_file": tls[0]}
        server = deployment.start(
            [*SVARKIT, "serve", "--port=0", "--workers=1"], broker_url_file=secret
        )
        api = Api(server.url())
        api.upload()
        job = api.submit(SEVERAL_PARTS)
        with ThreadPoolExecutor(6) as pool:
            answers = pool.map(api.get, [f"/v1/jobs/{job}", "/v1/jobs", "/readyz"] * 30)
            assert {answer.status_code for answer in answers} == {200}
        assert_same_result(api.result(job), run(SEVERAL_PARTS, economy))
        with psycopg.connect(pooled, autocommit=True, prepare_threshold=None) as stranger:
            changed = (
                "SELECT count(*) FROM pg_settings WHERE name ~ 'timeout' AND source = 'session'"
            )
            assert {stranger.execute(changed).fetchone() for _ in range(4)} == {(0,)}
        assert {entry["level"] for entry in server.entries()} == {"INFO"}


@pytest.fixture(scope="module")
def own_server(postgresql):
    """One that may be frozen and set up anew."""
    server = PostgreSQL()
    yield server
    server.process.signal_all(signal.SIGCONT)
    server.stop()


@pytest.mark.slow
def test_postgresqls_certificate_is_verified_as_the_manual_shows(own_server, environment):
    files = neighbours.certificate(own_server.folder, "database", "IP:127.0.0.1")
    other = neighbours.certificate(own_server.folder, "other", "IP:127.0.0.1")[0]
    shutil.chown(files[1], own_server.folder.owner())
    for name, value in zip(("ssl_cert_file", "ssl_key_file", "ssl"), (*files, "on"), strict=True):
        own_server.execute(f"ALTER SYSTEM SET {name} = '{value}'")
    own_server.execute("SELECT pg_reload_conf()")
    eventually(lambda: 'parameter "ssl" changed' in own_server.process.text())
    url = f"{own_server.new_database()}?sslmode=verify-full&sslrootcert="
    environment(database_url=f"{url}{files[0]}")
    open_database(None, migrate=True).engine.dispose()
    for wrong in (f"{url}{other}", f"{url}{files[0]}".replace("@127.0.0.1", "@localhost")):
        environment(database_url=f"{wrong}&hostaddr=127.0.0.1")
        assert "certificate is not trusted" in refusal(open_database, None)


@pytest.mark.slow
def test_a_wrong_password_for_postgresql_is_named(own_server, environment):
    own_server.execute("CREATE ROLE careful LOGIN PASSWORD 'another'")
    rules = own_server.folder / "data" / "pg_hba.conf"
    rules.write_text(f"host all careful 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
    own_server.execute("SELECT pg_reload_conf()")
    environment(database_url=own_server.new_database().replace("svarkit:", "careful:"))
    eventually(lambda: "refuses the user or password" in refusal(open_database, None), seconds=30)


@pytest.mark.slow
def test_a_frozen_database_gives_503_in_time_and_lets_the_gateway_stop(own_server):
    with Deployment(own_server, database_timeout_seconds=2) as deployment:
        deployment.start_broker()
        gateway = deployment.gateway()
        api = Api(gateway.url())
        assert api.get("/readyz").status_code == 200
        own_server.process.signal_all(signal.SIGSTOP)
        started = time.monotonic()
        # More than the gateway has connections or threads.
        with ThreadPoolExecutor(60) as pool:
            for answer in pool.map(api.get, ["/readyz", "/v1/jobs"] * 30):
                assert_problem(answer, 503, "database")
        # Four seconds are promised. The rest allows for a loaded machine.
        assert time.monotonic() - started < 20
        assert api.get("/healthz").status_code == 200
        own_server.process.signal_all(signal.SIGCONT)
        eventually(lambda: api.get("/v1/jobs").status_code == 200)
        own_server.process.signal_all(signal.SIGSTOP)
        assert gateway.stop() == 0
        own_server.process.signal_all(signal.SIGCONT)
