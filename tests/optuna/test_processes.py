"""Real processes on real storages."""

import json
import multiprocessing
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(
    "fork" not in multiprocessing.get_all_start_methods(), reason="the workers are forked"
)


@pytest.fixture
def sqlite(tmp_path):
    return f"sqlite:///{tmp_path}/study.db?timeout=60"


@pytest.fixture
def journal(tmp_path):
    return str(tmp_path / "study.log")


@pytest.fixture
def postgresql():
    """Start a server of our own on loopback, and give its URL."""
    pytest.importorskip("psycopg2")
    initdb = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if initdb is None:
        pytest.skip("PostgreSQL is not installed (apt-get install postgresql)")
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]

    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def call(program, *args):
            command = [initdb.with_name(program), "-D", f"{folder}/data", *args]
            subprocess.run(command, user=user, cwd=folder, check=True, capture_output=True)

        call("initdb", "--auth=trust", "--username=optkit", "--no-sync")
        options = f"-h 127.0.0.1 -p {port} -k {folder} -F"
        call("pg_ctl", "start", "--wait", "--log", f"{folder}/log", "--options", options)
        try:
            yield f"postgresql+psycopg2://optkit@127.0.0.1:{port}/postgres"
        finally:
            call("pg_ctl", "stop", "--mode=immediate")


@pytest.mark.parametrize("storage", ["sqlite", "journal", "postgresql"])
def test_four_processes_share_one_search_past_a_dead_one(storage, request):
    script = Path(__file__).with_name("four_workers.py")
    command = [sys.executable, script, request.getfixturevalue(storage)]
    process = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert process.returncode == 0, process.stderr
    summary = json.loads(process.stdout)
    assert summary["distinct"] == 1 + 24 + 1
    assert summary["reproduced"] == 24
    assert summary["most_at_once"] > 2
