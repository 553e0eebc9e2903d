"""What differs between systems. The programs are Python or batch files, so all run on Windows."""

import errno
import json
import os
import shutil
import stat
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import optkit
from optkit import Integer, Program
from optkit._cli import main

windows_only = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
PYTHON = [sys.executable, "-S", "-c"]


@pytest.fixture(autouse=True)
def awkward_folder(elsewhere, monkeypatch):
    Path("R&D").mkdir()
    monkeypatch.chdir("R&D")


def test_here_is_a_usable_path_in_a_template():
    Path("mesh").write_text("7")
    Path("template").write_text('"{here}/mesh"')
    code = "import json; print(open(json.load(open('case'))).read())"
    assert Program([*PYTHON, code], templates={"case": "template"})({}) == 7


def test_read_only_copies_are_replaced_and_removed():
    Path("case").mkdir()
    for name in "input", "mesh", "result", "table":
        Path("case", name).write_text("{n}")
        Path("case", name).chmod(stat.S_IREAD)
    program = Program(
        [*PYTHON, "import shutil; shutil.copy('case/input', 'case/result')"],
        files={"case": "case", "case/table": "case/mesh"},
        templates={"case/input": "case/input"},
        output="case/result",
    )
    assert optkit.minimize(program, space={"n": Integer(1, 2)}).fun == 1
    assert len(os.listdir("runs")) == 1


def test_a_script_that_cannot_be_started_gets_advice():
    Path("solver.py").write_text("print(1)")
    Path("solver.py").chmod(0o755)
    with pytest.raises((RuntimeError, PermissionError), match=r"its interpreter|its #! line"):
        Program(["./solver.py"])({})


@windows_only
def test_a_damaged_program_is_a_failure():
    Path("solver.exe").write_text("print(1)")
    with pytest.raises(RuntimeError, match="could not be started"):
        Program(["./solver"])({})


@windows_only
@pytest.mark.parametrize("files", [None, {"solver.exe": "solver.exe"}])
def test_a_program_is_found_without_its_suffix(files):
    shutil.copy(os.environ["COMSPEC"], "solver.exe")
    Path("solver").write_text("#!/bin/sh")
    assert Program(["./solver", "/c", "echo", "{n}"], files=files)({"n": 3}) == 3


@windows_only
def test_a_batch_file_gets_its_arguments_as_they_are():
    Path("show.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    Path("solver.bat").write_text(f'@"{sys.executable}" "%~dp0show.py" %* >words\n@echo %1\n')
    words = ["3", "a&b", "two words", "", "1>2", 'say "a&b"', "C:\\my runs\\", "--gap=1"]
    program = Program(["./solver", *words])
    assert program({}) == 3
    assert json.loads((program.folder_of({}) / "words").read_text()) == words


@windows_only
def test_here_has_backslashes_in_a_batch_file():
    Path("value").write_text("7")
    Path("template").write_text('@echo "{here}" >&2\n@type "{here}\\value"\n')
    program = Program(["./go.bat"], templates={"go.bat": "template"})
    assert program({}) == 7
    assert str(Path.cwd()) in (program.folder_of({}) / "stderr.txt").read_text()


@windows_only
def test_what_a_program_starts_ends_with_it():
    code = "import subprocess; print(subprocess.Popen(%r).pid)"
    sleeper = [*PYTHON, "import time; time.sleep(600)"]
    pid = int(Program([*PYTHON, code % sleeper])({}))
    assert not psutil.wait_procs([p for p in psutil.process_iter() if p.pid == pid], 60)[1]


@windows_only
def test_a_program_ends_with_a_run_that_is_killed():
    solver = [*PYTHON, "import os, time; print(os.getpid(), flush=True); time.sleep(600)"]
    code = f"import optkit; optkit.Program({solver})(dict())"
    with subprocess.Popen([sys.executable, "-c", code]) as run:
        try:
            while not (pid := "".join(map(Path.read_text, Path().glob("runs/*/stdout.txt")))):
                assert run.poll() is None
                time.sleep(0.1)
            program = psutil.Process(int(pid))
        finally:
            run.kill()
    program.wait(60)


@pytest.mark.parametrize("name", ["params.json", "mesh", "case.in", "failure.txt"])
def test_a_full_disk_is_named_and_fails_no_point(name, monkeypatch, capsys):
    def failing(write, position):
        def attempt(*args):
            if args[position].name == name:
                raise OSError(errno.ENOSPC, "No space left on device")
            return write(*args)

        return attempt

    Path("source").write_text("{n}")
    Path("problem.toml").write_text(f"""
        command = {json.dumps([*PYTHON, "raise SystemExit(1)"])}
        files.mesh = "source"
        templates."case.in" = "source"
        variables.n = {{ choices = [1, 2] }}""")
    monkeypatch.setattr(Path, "write_text", failing(Path.write_text, 0))
    monkeypatch.setattr(Path, "write_bytes", failing(Path.write_bytes, 0))
    monkeypatch.setattr(shutil, "copy", failing(shutil.copy, 1))
    assert main(["run", "problem.toml"]) == 2
    error = capsys.readouterr().err
    assert "No space left on device" in error and "runs" in error and name in error
    assert len(Path("problem.jsonl").read_text().splitlines()) == 1
