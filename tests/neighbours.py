"""What a bank runs beside svarkit: a pooler, a proxy, and servers with certificates.

Each is a process of one `Deployment`, and listens only on loopback.
"""

import os
import shutil
import subprocess

from tests.servers import Process, free_port, listening
from tests.support import unavailable


def program(name):
    if not (path := shutil.which(name) or shutil.which(name, path="/usr/sbin")):
        unavailable(f"{name} is not installed")
    return path


def _started(deployment, command, port, **options):
    log = deployment.folder / f"{len(deployment.processes)}.log"
    deployment.processes.append(process := Process(command, log, **options))
    process.until(lambda: listening(port))
    return port


def certificate(folder, name, address):
    """The paths of a self-signed certificate for `address`, and of its key."""
    paths = folder / f"{name}.crt", folder / f"{name}.key"
    command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    names = ["-subj", f"/CN={name}", "-addext", f"subjectAltName={address}"]
    files = ["-out", paths[0], "-keyout", paths[1]]
    subprocess.run(
        [program("openssl"), *command.split(), *names, *files], check=True, capture_output=True
    )
    return paths


def redis(deployment, *options, tls=None):
    """Its port. `tls` is a certificate and its key."""
    port = free_port()
    command = [program("redis-server"), "--bind", "127.0.0.1", "--save", "", *options]
    if tls:
        command += ["--port", "0", "--tls-port", str(port), "--tls-auth-clients", "no"]
        command += ["--tls-cert-file", tls[0], "--tls-key-file", tls[1]]
    else:
        command += ["--port", str(port)]
    return _started(deployment, command, port, cwd=deployment.folder)


def pgbouncer(deployment):
    """The URL of the deployment's database, with two sessions for all clients' transactions."""
    port, config = free_port(), deployment.folder / "pgbouncer.ini"
    config.write_text(
        f"[databases]\n* = host=127.0.0.1 port={deployment.postgresql.port} user=svarkit\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        "auth_type = any\npool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1\n"
    )
    # It refuses to run as root, and reads its file before it changes user.
    as_user = ["--user", "nobody"] if os.geteuid() == 0 else []
    _started(deployment, [program("pgbouncer"), *as_user, config], port)
    name = deployment.database.engine.url.database
    return f"postgresql://svarkit:hunter2-db@127.0.0.1:{port}/{name}"


def nginx(deployment, locations):
    """Its URL."""
    port, folder = free_port(), deployment.folder
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}} "
        f"http {{ access_log off; {temporary} server {{ listen 127.0.0.1:{port}; {locations} }} }}"
    )
    _started(deployment, [program("nginx"), "-e", "stderr", "-c", folder / "nginx.conf"], port)
    return f"http://127.0.0.1:{port}"
