"""A stored ask-and-tell loop, and a sheet that LibreOffice saved in German, must keep opening."""

import shutil
from pathlib import Path

import optkit
from optkit._cli import main

HERE = Path(__file__).parent


def test_a_stored_loop_has_its_pending_points(tmp_path):
    path = shutil.copy(HERE / "checkpoint-v3-pending.jsonl", tmp_path)
    space = {"heat": optkit.Real(40, 120, step=1), "base": ["a", "b"]}
    opt = optkit.Auto(space=space, objective="yield", direction="maximize", checkpoint=path)
    assert (opt.n_evals_, opt.params_, opt.fun_) == (3, {"heat": 81.5, "base": "b"}, 70)
    assert opt.pending_ == [{"heat": 60, "base": "a"}]


def test_a_stored_sheet_goes_on(tmp_path, capsys):
    sheet, problem = (Path(shutil.copy(HERE / f"sheet.{end}", tmp_path)) for end in ("csv", "toml"))
    assert main(["ask", str(problem)]) == 0
    assert "9 experiments: 6 pending, 2 finished, 1 failed" in capsys.readouterr().out
    assert sheet.read_bytes().startswith((HERE / "sheet.csv").read_bytes())
