"""The progress bar and the log."""

import logging
import re


def test_the_bar_ends_with_the_count_and_the_best_value(make, record, capsys):
    watched, plain = record(), record()
    opt = make(max_evals=70).fit(watched, progress=True)
    last = capsys.readouterr().err.split("\r")[-1]
    assert "70/70" in last
    assert f"best={opt.fun_:.6g}]" in last

    make(max_evals=70).fit(plain)
    assert capsys.readouterr() == ("", "")
    assert watched.values == plain.values


def test_restarts_are_logged_with_their_reasons(make, caplog):
    caplog.set_level(logging.INFO, "optkit")
    make(max_evals=20_000).fit(lambda x: 1.0, callback=lambda x: bool(caplog.messages))
    assert re.fullmatch(r"Restart 1 after \d+ evaluations, .* value 1 \(.+\)", caplog.messages[0])
