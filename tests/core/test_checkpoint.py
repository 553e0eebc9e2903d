"""The checkpoint as a file: what it survives, and what it refuses."""

import codecs
import errno
import json
import multiprocessing
import os
import signal
import sys
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import optkit
from optkit import read_checkpoint

BOX = [(-5, 5), (-5, 5)]


def run(path, fun=lambda x: x @ x, **keywords):
    """The result, with the number of evaluations that this call paid for."""
    calls = []
    defaults = {"method": "cma-es", "bounds": BOX, "max_evals": 20, "rng": 0, "checkpoint": path}
    result = optkit.minimize(lambda x: calls.append(x) or fun(x), **defaults | keywords)
    result.paid = len(calls)
    return result


def evaluations(text):
    lines = map(json.loads, text.splitlines()[1:])
    return [(line["x"], line["fun"], line["part"], line.get("end")) for line in lines]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "résumé de l'essai.jsonl"


@pytest.fixture
def text(path):
    run(path)
    return path.read_bytes()


def test_nan_and_inf_survive_in_strict_json_and_pandas_reads_them(path):
    values = [np.nan, np.inf, 0.1, -np.inf]
    coming = iter(values)
    run(str(path), lambda x: next(coming), bounds=None, x0=[1, 2], rng=2**100)
    for line in path.read_text().splitlines():
        json.loads(line, parse_constant=pytest.fail)
    stored = read_checkpoint(path)
    np.testing.assert_equal(stored.fun, values)
    assert (stored.x.shape, stored.constraints.shape) == ((4, 2), (4, 0))
    assert (stored.header["seed"], stored.header["bounds"]) == (2**100, [[None, None]] * 2)

    table = pd.read_json(path, lines=True, precise_float=True)[1:]
    np.testing.assert_equal(table["fun"].to_numpy(), values)
    assert np.array_equal(np.stack(table["x"]), stored.x)


def test_constraint_values_are_stored(path):
    def f(x):
        return 1 / float(x[0] < 0)

    with pytest.warns(RuntimeWarning):
        run(path, f, constraints={"type": "ineq", "fun": lambda x: x}, on_error="nan")
    stored = read_checkpoint(path)
    assert 0 < np.isnan(stored.fun).sum() < 20
    np.testing.assert_equal(stored.constraints, np.where(stored.x[:, :1] < 0, -stored.x, np.nan))


def test_a_file_cut_at_any_byte_is_resumed(path, text):
    ends = np.flatnonzero(np.frombuffer(text, "u1") == ord("\n"))
    for length in {
        0,
        1,
        30,
        *(ends[:3] - 1),
        *ends[:3],
        *(ends[:3] + 1),
        *range(ends[2], ends[3], 7),
    }:
        path.write_bytes(text[:length])
        assert run(path).paid == 20 - (ends[1:] <= length).sum()
        assert evaluations(path.read_bytes()) == evaluations(text)


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: codecs.BOM_UTF8 + text,
        lambda text: b"\n" + text.replace(b"\n", b" \n\t\n"),
        lambda text: text.rstrip(),
        lambda text: text + b'{"x": [1.\r\n\r\n',
        lambda text: text + bytes(100),
    ],
    ids=["crlf", "bom", "blank lines", "no line end", "torn, then saved", "power failure"],
)
def test_a_file_that_an_editor_saved_is_continued(path, text, edit):
    path.write_bytes(edit(text))
    result = run(path, max_evals=30)
    assert (result.paid, result.fun) == (10, run(None, max_evals=30).fun)
    assert len(read_checkpoint(path).fun) == 30


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": BOX * 2}, "dimension = 2, and this call has 4"),
        ({"bounds": [(-5, 5), (-5, 4)]}, r"bounds\[1\] = \[-5.0, 5.0\], .* \[-5.0, 4.0\]"),
        ({"direction": "maximize"}, "direction = 'minimize', and this call has 'maximize'"),
        ({"bounds": None, "space": {"a": (-5, 5), "b": (-5, 5)}}, "bounds, and this call space"),
        ({"integrality": [False, True]}, r"integrality\[1\] = False, and this call has True"),
        ({"constraints": {"type": "eq", "fun": sum}}, "n_constraints = 0, and this call has 1"),
    ],
)
def test_another_problem_is_refused(path, text, keywords, message):
    path.write_bytes(text[:-9])
    with pytest.raises(ValueError, match=message):
        run(path, pytest.fail, **keywords)
    assert path.read_bytes() == text[:-9]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda _: b"my notes", "not an optkit checkpoint"),
        (lambda _: b'{"x": [1, 2], "fun": 3}\n', "not an optkit checkpoint"),
        (lambda _: b'{\n  "a": 1\n}\n', "not an optkit checkpoint"),
        (lambda _: b"[1, 2]", "not an optkit checkpoint"),
        (lambda _: b"\x80\x04\x95\xff", "not an optkit checkpoint"),
        (lambda text: text.decode().encode("utf-16"), "UTF-16"),
        (lambda text: text.replace(b'"version": 3', b'"version": 4'), "version 4.*upgrade"),
        (lambda text: text.replace(b'"seed"', b'"deed"'), "line 1 .*'seed' is missing"),
        (lambda text: text.replace(b'"fun": ', b'"fun" ', 1), "line 2 .*not JSON"),
        (lambda text: text.replace(b'"x": [', b'"x": [0, ', 1), "line 2 .*not have 2 numbers"),
        (lambda text: text[:-1] + b",\n", "line 21 .*not JSON"),
        (lambda text: text + b'{"x": [9, 0], "fun": 1}\n', "outside the bounds"),
    ],
)
def test_a_foreign_or_damaged_file_is_left_alone(path, text, edit, message):
    path.write_bytes(edit(text))
    with pytest.raises(ValueError, match=message):
        run(path, pytest.fail)
    assert path.read_bytes() == edit(text)


def test_bad_input_leaves_no_file(path):
    with pytest.raises(ValueError, match="popsize"):
        run(path, options={"popsize": 0})
    assert not path.exists()
    with pytest.raises(FileNotFoundError, match="checkpoint cannot be opened"):
        run(path / "run.jsonl")


def test_a_second_writer_is_refused_and_a_reader_is_not(path):
    def callback(intermediate_result):
        assert len(read_checkpoint(path).fun) == intermediate_result.nfev
        with pytest.raises(RuntimeError, match="in use by another run"):
            run(path)
        return True

    assert run(path, callback=callback).nfev == 6
    assert run(path).paid == 14


@pytest.mark.skipif(os.name != "posix", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_worker_does_not_keep_the_lock(path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as executor:
        optkit.CMAES(bounds=BOX, max_evals=5).fit(sum, workers=executor, checkpoint=path)
        assert run(path, rng=None).paid == 15


def test_a_finished_run_drops_a_torn_line_too(path, text):
    path.write_bytes(text + b'{"x": [0.')
    assert run(path).paid == 0
    assert path.read_bytes() == text


def test_a_full_disk_loses_no_evaluation(path, text):
    resource = pytest.importorskip("resource")
    path.unlink()
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"checkpoint cannot be written.*intact") as caught:
            run(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    n_stored = len(read_checkpoint(path).fun)
    assert 0 < n_stored < 20
    assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, os.fspath(path))
    assert caught.value.optkit_result.nfev == n_stored + 1
    assert run(path).paid == 20 - n_stored
    assert evaluations(path.read_bytes()) == evaluations(text)


def test_another_method_pays_for_no_stored_point(path):
    first = run(path, x0=[3, 3])
    with pytest.warns(RuntimeWarning, match="rebuilt"):
        second = run(path, x0=[3, 3], method="nelder-mead", max_evals=50)
    assert (second.paid, second.nfev) == (30, 50)
    assert second.fun < first.fun
    assert len(np.unique(read_checkpoint(path).x, axis=0)) == 50


def test_a_smaller_budget_is_kept_in_the_middle_of_a_batch(path, text):
    path.write_bytes(b"".join(text.splitlines(keepends=True)[:9]))
    assert [run(path, max_evals=budget).paid for budget in (5, 9, 20)] == [0, 1, 11]
    assert run(path).fun == run(None).fun


def test_a_callback_sees_the_replay(path):
    first, again = [], []
    run(path, callback=first.append)
    run(path, callback=again.append)
    assert len(first) == 3
    assert np.array_equal(first, again)


def failing_with(code):
    def fsync(_):
        raise OSError(code, os.strerror(code))

    return fsync


def test_a_file_system_without_fsync_will_do(path, monkeypatch):
    monkeypatch.setattr("optkit._checkpoint.file.SYNC_INTERVAL", 0)
    monkeypatch.setattr(os, "fsync", failing_with(errno.EINVAL))
    assert run(path).nfev == len(read_checkpoint(path).x) == 20


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS does not use fsync")
def test_a_full_disk_that_shows_only_at_the_end_names_the_path(path, monkeypatch):
    monkeypatch.setattr("optkit._checkpoint.file.SYNC_INTERVAL", np.inf)
    monkeypatch.setattr(os, "fsync", failing_with(errno.ENOSPC))
    with pytest.raises(OSError, match="cannot be written") as error:
        run(path)
    assert (error.value.filename, error.value.optkit_result.nfev) == (str(path), 20)


def test_on_macos_the_last_lines_get_a_full_sync(path, monkeypatch):
    fcntl, sizes = pytest.importorskip("fcntl"), []
    monkeypatch.setattr("optkit._checkpoint.file.sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda fd, code: sizes.append((code, os.fstat(fd).st_size)))
    run(path)
    assert sizes[-1] == (51, path.stat().st_size)
