"""A PostgreSQL server of the tests' own, on a free loopback port."""

import itertools
import os
import shutil
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import psycopg

from actors.runtime.postgres_store import PostgresStore
from actors.runtime.sqlite_store import SqliteStore
from gateway.clients.process import free_ports
from tests.support.reference import absent

# PostgreSQL refuses to run as root.
_USER = "nobody" if os.geteuid() == 0 else None


def _programs():
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(found).resolve().parent if found else absent("PostgreSQL's initdb is not on the PATH")


class PostgresServer:
    def __init__(self):
        self._programs = _programs()
        self._folder = tempfile.mkdtemp(prefix="posttrade-postgres-")
        self._names = (f"market{number}" for number in itertools.count())
        [self.port] = free_ports(1)
        if _USER:
            shutil.chown(self._folder, _USER)
        self._run(
            "initdb", "--no-sync", "--auth=trust", "--username=posttrade", "--encoding=UTF8", "--locale=C"
        )
        self.start()

    def url(self, database, port=None):
        return f"postgresql://posttrade@127.0.0.1:{port or self.port}/{database}"

    def new_database(self):
        name = next(self._names)
        execute(self.url("postgres"), f"CREATE DATABASE {name}")
        return self.url(name)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k '' -c shared_buffers=32MB"
        self._run("pg_ctl", "start", "--wait", "--log=server.log", "-o", options)

    def crash(self):
        """The next start has to recover from the log."""
        self._run("pg_ctl", "stop", "--mode=immediate")

    def close(self):
        self.crash()
        shutil.rmtree(self._folder)

    def _run(self, program, *arguments):
        command = [self._programs / program, "-D", self._folder, *arguments]
        subprocess.run(command, check=True, user=_USER, cwd=self._folder, stdout=subprocess.DEVNULL)


def opened(place):
    return closing(PostgresStore(place) if isinstance(place, str) else SqliteStore(place))


def execute(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None
