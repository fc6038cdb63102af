"""A throw-away PostgreSQL on loopback. Import both fixtures into a conftest.py or a test module:

from tests.reports.store.postgres import postgres, postgres_cluster  # noqa: F401
"""

import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from pathlib import Path

import pytest

PASSWORD = "s3cret-of-the-line"


def _binaries():
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    found = debian[-1] if debian else shutil.which("initdb")
    return Path(found).parent if found else None


class Cluster:
    """`url` names the current test's own, empty database."""

    def __init__(self, binaries, folder):
        self._binaries, self._folder = binaries, folder
        self._owner = {}
        (folder / "password").write_text(PASSWORD, encoding="ascii")
        if hasattr(os, "geteuid") and os.geteuid() == 0:  # the server refuses to run as root
            self._owner = {"user": "postgres", "group": "postgres", "extra_groups": []}
            for path in (folder, folder / "password"):
                shutil.chown(path, "postgres", "postgres")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self._run(
            "initdb",
            *("--no-sync", "--username=elbench", "--pwfile=password", "--auth=scram-sha-256"),
            *("--encoding=UTF8", "--locale=C"),
        )
        # Only the server is ever stopped, never the machine, so nothing needs to reach the disk.
        with (folder / "data" / "postgresql.conf").open("a", encoding="ascii") as settings:
            settings.write(
                f"port={self.port}\nlisten_addresses='127.0.0.1'\nunix_socket_directories=''\n"
                "fsync=off\nshared_buffers=16MB\n"
            )
        self.running = False
        self.url = self._url("postgres")

    def start(self):
        if not self.running:
            self._run("pg_ctl", "--wait", "--log=server.log", "start")
            self.running = True

    def stop(self):
        """As in a crash: connections are cut, and the next start recovers from the log."""
        if self.running:
            self._run("pg_ctl", "--wait", "--mode=immediate", "stop")
            self.running = False

    def use_new_database(self):
        import psycopg

        name = f"line_{uuid.uuid4().hex}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        self.url = self._url(name)

    def _url(self, database):
        return f"postgresql://elbench:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def _run(self, program, *arguments):
        done = subprocess.run(
            [self._binaries / program, "--pgdata=data", *arguments],
            cwd=self._folder,
            capture_output=True,
            text=True,
            timeout=120,
            **self._owner,
        )
        assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="session")
def postgres_cluster():
    pytest.importorskip("psycopg", reason="the postgres extra is not installed")
    if not (binaries := _binaries()):
        pytest.skip("PostgreSQL's initdb is not installed")
    # Not under pytest's own temporary folder, which the postgres user may not enter.
    with tempfile.TemporaryDirectory(prefix="elbench-postgres-") as folder:
        cluster = Cluster(binaries, Path(folder))
        try:
            yield cluster
        finally:
            cluster.stop()


@pytest.fixture
def postgres(postgres_cluster):
    """The running cluster, with a fresh database at `.url`, and `.stop()` and `.start()`."""
    postgres_cluster.start()
    postgres_cluster.use_new_database()
    return postgres_cluster
