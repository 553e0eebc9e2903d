import json
import re
from pathlib import Path

import numpy as np
import pytest

from optkit._checkpoint.format import spelled
from optkit._cli import main

HEADER = {
    "format": "optkit-checkpoint",
    "version": 2,
    "method": "Auto",
    "direction": "minimize",
    "n_constraints": 0,
    "constraint_tol": 1e-6,
    "noisy": False,
    "seed": 0,
    "budget": None,
    "batch_size": 1,
    "asynchronous": False,
}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write():
    """Writes run.jsonl. Keywords go into the header, and `lines` has columns of further fields."""

    def write(x, fun, lines=None, **header):
        x = np.array(x, dtype=float)
        x = x[:, None] if x.ndim == 1 else x
        dim = x.shape[1]
        box = {"bounds": [[0, 10]] * dim, "integrality": [False] * dim}
        records = [HEADER | {"dimension": dim} | ({} if "variables" in header else box) | header]
        for row, (point, value) in enumerate(zip(x.tolist(), np.array(fun).tolist(), strict=True)):
            value = [*map(spelled, value)] if isinstance(value, list) else spelled(value)
            more = {name: column[row] for name, column in (lines or {}).items()}
            more = {name: entry for name, entry in more.items() if entry is not None}
            records.append({"x": point, "fun": value, "part": "cma-es", **more})
        text = "".join(json.dumps(record) + "\n" for record in records)
        Path("run.jsonl").write_text(text, newline="\n")

    return write


@pytest.fixture
def status(capsys):
    """What the command prints, with single spaces."""

    def status(path="run.jsonl"):
        capsys.readouterr()
        assert main(["status", str(path)]) == 0
        return re.sub(" +", " ", capsys.readouterr().out)

    return status


@pytest.fixture
def report():
    def report(path="run.jsonl"):
        assert main(["report", str(path)]) == 0
        return Path("report.html").read_text("utf-8")

    return report
