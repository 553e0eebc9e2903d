"""The text of a checkpoint: a header, then one evaluation on each line, all in strict JSON."""

import codecs
import json
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from optkit._core.constraints import Outcome
from optkit._input import checks
from optkit._numerics.arrays import Array

FORMAT, VERSION = "optkit-checkpoint", 1

#: Fields that a line has only if the run changed at that evaluation.
NOTES = ("max_evals", "batch_size", "asynchronous", "warm_start")

_OPENING = json.dumps({"format": FORMAT})[:-1].encode()
_NOT_OURS = "is not an optkit checkpoint: its first line is not the header of one"
_WORDS = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}


@dataclass(frozen=True)
class Checkpoint:
    """The evaluations in a checkpoint, in the order in which they finished.

    Attributes
    ----------
    x : array of shape (n, D)
        The points.
    fun : array of shape (n,)
        Their values. A failed point has NaN.
    constraints : array of shape (n, m)
        The constraints' values, feasible at ≤ 0. Without constraints, m is 0.
    header : dict
        The file's first line.
    """

    x: Array
    fun: Array
    constraints: Array
    header: dict[str, Any]


def read_checkpoint(path: str | os.PathLike[str]) -> Checkpoint:
    """Read the evaluations in a checkpoint as arrays. Its run may still be writing.

    Parameters
    ----------
    path : str or path-like
        What was given to `minimize` or `fit` as ``checkpoint``.

    Returns
    -------
    Checkpoint
        With the arrays ``x``, ``fun`` and ``constraints``, and the dict ``header``.
    """
    file = checked_path("path", path)
    contents = parse(file.read_bytes(), file)
    if contents.header is None:
        raise ValueError(f"{file} holds no checkpoint yet")
    rows = [getattr(value, "constraints", ()) for value in contents.values]
    constraints = np.full((len(rows), max(map(len, rows), default=0)), math.nan)
    for row, known in zip(constraints, rows, strict=True):
        row[: len(known)] = known
    x = np.array(contents.points).reshape(len(rows), contents.header["dimension"])
    return Checkpoint(x, np.array(contents.values, dtype=float), constraints, contents.header)


def checked_path(name: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a file, got {checks.show(path)}")
    return Path(path).expanduser()


@dataclass
class Contents:
    header: dict[str, Any] | None = None  #: None in a file that was only just begun.
    points: list[Array] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    notes: dict[int, dict[str, Any]] = field(default_factory=dict)  #: By evaluation.
    length: int = 0  #: Bytes before the torn last line, if there is one.


def header_line(fields: dict[str, Any]) -> bytes:
    seed = fields["seed"]  # Other readers of JSON round or refuse very large numbers.
    fields = {**fields, "seed": seed if seed < 2**53 else str(seed)}
    fields["constraint_tol"] = _spelled(fields["constraint_tol"])
    return _line({"format": FORMAT, "version": VERSION, **fields})


def evaluation_line(x: Array, value: float, notes: dict[str, Any]) -> bytes:
    record = {"x": x.tolist(), "fun": _spelled(float(value))}
    if isinstance(value, Outcome):
        record["constraints"] = [_spelled(number) for number in value.constraints.tolist()]
    return _line(record | notes)


def parse(data: bytes, path: Path) -> Contents:
    """What a file holds. Anything but a checkpoint is refused, and so is one that is damaged."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise ValueError(f"{path} is in UTF-16; if it is a checkpoint, save it again as UTF-8")
    lines = data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    contents = Contents(length=len(data))
    for number, line in filled:
        try:
            if contents.header is None:
                contents.header = _header(json.loads(line))
            else:
                _add(contents, json.loads(line))
        except _Refusal as refusal:
            raise ValueError(f"{path} {refusal}") from None
        except (json.JSONDecodeError, UnicodeDecodeError):
            if contents.header is None and not _begins_a_header(line):
                raise ValueError(f"{path} {_NOT_OURS}") from None
            if number < filled[-1][0] or not _is_torn(line):
                raise _damaged(path, number, "not JSON") from None
            contents.length -= sum(map(len, lines[number - 1 :]))
        except KeyError as error:
            raise _damaged(path, number, f"{error} is missing") from None
        except (ValueError, TypeError, OverflowError) as error:
            raise _damaged(path, number, str(error)) from None
    return contents


class _Refusal(Exception):
    """A header that is sound JSON, but not for us to read."""


def _begins_a_header(line: bytes) -> bool:
    return _OPENING.startswith(line[: len(_OPENING)])


def _is_torn(line: bytes) -> bool:
    """Whether it stops short of its closing brace, or has the zeros that a power failure leaves."""
    return b"}" not in line or b"\0" in line


def _damaged(path: Path, number: int, fault: str) -> ValueError:
    return ValueError(f"line {number} of checkpoint {path} is damaged: {fault}")


def _header(record: Any) -> dict[str, Any]:
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise _Refusal(_NOT_OURS)
    if checks.whole("version", record["version"]) > VERSION:
        raise _Refusal(
            f"is a checkpoint of format version {record['version']!r}, and this release reads "
            f"version {VERSION}: upgrade optkit"
        )
    record["seed"] = checks.whole("seed", int(record["seed"]), least=0)
    record["constraint_tol"] = float(record["constraint_tol"])
    for name, least in ("dimension", 1), ("n_constraints", 0), ("batch_size", 1):
        record[name] = checks.whole(name, record[name], least)
    checks.flag("asynchronous", record["asynchronous"])
    if record["budget"] is not None:
        record["budget"] = checks.whole("budget", record["budget"])
    for name in "bounds", "integrality":
        if len(record[name]) != record["dimension"]:
            raise ValueError(f"{name} does not have {record['dimension']} entries")
    return record


def _add(contents: Contents, record: Any) -> None:
    assert contents.header is not None
    if not isinstance(record, dict):
        raise TypeError("not an object")
    x, dim = np.array(record["x"], dtype=float), contents.header["dimension"]
    if x.shape != (dim,):
        raise ValueError(f"x does not have {dim} numbers")
    value = float(record["fun"])
    if "constraints" in record:
        value = Outcome(value, np.array([float(number) for number in record["constraints"]]))
    if notes := {name: record[name] for name in NOTES if name in record}:
        if notes.get("max_evals") is not None:
            notes["max_evals"] = checks.whole("max_evals", notes["max_evals"])
        if "batch_size" in notes:
            notes["batch_size"] = checks.whole("batch_size", notes["batch_size"])
        contents.notes[len(contents.values)] = notes
    contents.points.append(x)
    contents.values.append(value)


def _spelled(number: float) -> float | str:
    return number if math.isfinite(number) else _WORDS[str(number)]


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"
