"""The text of a checkpoint: a header, and a line for each evaluation or ask, in strict JSON."""

import bisect
import codecs
import json
import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from optkit._data.direction import direction_of, signs_of
from optkit._data.outputs import Scorer
from optkit._data.results import RETURNED, Evaluation, Signs, failure_of
from optkit._input import checks
from optkit._numerics.arrays import Array

FORMAT, VERSION = "optkit-checkpoint", 3

#: Fields that a line has only if the run changed there, mostly as a later call began with it.
NOTES = (
    "resumed",
    "warm_start",
    "max_evals",
    "limits",
    "batch_size",
    "resized_from",
    "asynchronous",
    "bounds",
    "variables",
    "known",
    "objective",
    "comparisons",
    "constraint_tol",
    "noisy",
    "retry_failed",
)
#: The part of the evaluations of format 1, which does not name the one that proposed them.
UNKNOWN_PART = "checkpoint"
#: More residuals than this are not written into a line, but into a `ResidualFolder`.
MAX_RESIDUALS_IN_LINE = 1000

_OPENING = json.dumps({"format": FORMAT})[:-1].encode()
_NOT_OURS = "is not an optkit checkpoint: its first line is not the header of one"
_WORDS = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}
_STRING = re.compile(rb'"(?:[^"\\]|\\.)*"?')


@dataclass
class Contents:
    """What a file holds, with values in the sign that is minimized."""

    header: dict[str, Any] | None = None  #: None in a file that was only just begun.
    signs: Signs = (1.0,)  #: Those of its direction.
    points: list[Array] = field(default_factory=list)
    evaluations: list[Evaluation] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)
    notes: dict[int, dict[str, Any]] = field(default_factory=dict)  #: By evaluation.
    end: dict[str, Any] | None = None  #: How the run ended, if it did with the last evaluation.
    #: The rows that `ask` has given out and that have not come back, by their bytes.
    pending: Counter[bytes] = field(default_factory=Counter)
    has_asks: bool = False  #: Whether `ask` has given out any.
    last_number: int = 0  #: The highest that an evaluation has.
    n_residuals: int | None = None  #: Of each evaluation, if any had residuals.
    length: int = 0  #: Bytes before the torn last line, if there is one.

    @property
    def has_only_errors(self) -> bool:
        """Whether the function returned from none of the evaluations, if there are any."""
        return all(
            math.isnan(each.value)
            and not (each.outputs or (each.failure or "").startswith(RETURNED))
            for each in self.evaluations
        )

    @property
    def output_names(self) -> list[str]:
        """Those of the evaluations that have a value."""
        rows = (each.outputs for each in self.evaluations if each.value < math.inf)
        return [*{name: None for outputs in rows for name in outputs or ()}]

    def rescore(self, scorer: Scorer) -> None:
        """Take the values from the outputs, and add the constraints that follow from them."""
        self.evaluations[:] = map(scorer.rescore, self.points, self.evaluations)
        if any(self.latest(name) != now for name, now in scorer.roles.describe().items()):
            self.end = None

    @property
    def n_constraint_values(self) -> int | None:
        """How many the latest point has whose constraints did not fail, if there is one."""
        rows = (each.constraints for each in reversed(self.evaluations))
        return next((len(row) for row in rows if row is not None and not np.isnan(row).any()), None)

    def counted(self) -> "Contents":
        """These contents without the failures that later calls have given back."""
        rows: list[int] = []
        for row in range(len(self.points)):
            if n_latest := self.notes.get(row, {}).get("retry_failed"):
                rows[-n_latest:] = filter(self._has_value, rows[-n_latest:])
            rows.append(row)
        return self._only(rows)

    def without_failures(self, n_latest: int) -> "Contents":
        """These contents without the failures among the latest evaluations."""
        first = len(self.points) - n_latest
        return self._only([i for i in range(len(self.points)) if i < first or self._has_value(i)])

    def _has_value(self, row: int) -> bool:
        return self.evaluations[row].value < math.inf

    def _only(self, rows: list[int]) -> "Contents":
        """The notes of a line that is left out pass to the next one, even one still to come."""
        if len(rows) == len(self.points):
            return self
        notes: dict[int, dict[str, Any]] = {}
        for row, fields in self.notes.items():
            notes.setdefault(bisect.bisect_left(rows, row), {}).update(fields)
        return replace(
            self,
            points=[self.points[row] for row in rows],
            evaluations=[self.evaluations[row] for row in rows],
            parts=[self.parts[row] for row in rows],
            notes=notes,
        )

    def latest(self, name: str) -> Any:
        """A field of the header, as the last call that changed it had it."""
        changes = (notes[name] for notes in reversed(self.notes.values()) if name in notes)
        return next(changes, self.header and self.header.get(name))


def header_line(fields: dict[str, Any]) -> bytes:
    seed = fields["seed"]  # Other readers of JSON round or refuse very large numbers.
    fields = {**fields, "seed": seed if seed < 2**53 else str(seed)}
    fields["constraint_tol"] = spelled(fields["constraint_tol"])
    return _line({"format": FORMAT, "version": VERSION, **fields})


def evaluation_line(
    x: Array, evaluation: Evaluation, part: str, signs: Signs, notes: dict[str, Any]
) -> bytes:
    if (objectives := evaluation.objectives) is None:
        objectives = np.full(len(signs), evaluation.value)
    numbers = [spelled(number) for number in (objectives * signs).tolist()]
    record: dict[str, Any] = {"x": x.tolist(), "fun": numbers if len(signs) > 1 else numbers[0]}
    if evaluation.constraints is not None:
        record["constraints"] = [spelled(number) for number in evaluation.constraints.tolist()]
    if evaluation.outputs is not None:
        record["outputs"] = {name: spelled(each) for name, each in evaluation.outputs.items()}
    if (residuals := evaluation.residuals) is not None:
        is_short = len(residuals) <= MAX_RESIDUALS_IN_LINE
        record["residuals"] = residuals.tolist() if is_short else len(residuals)
    record["part"] = part
    record["duration"] = None if math.isnan(evaluation.duration) else round(evaluation.duration, 9)
    if failure := evaluation.failure or failure_of(objectives, signs):
        record["failure"] = failure
    return _line(record | notes)


def pending_line(asked: Array, dropped: Array) -> bytes:
    """For the points that have gone out since the last such line, and those that are given up."""
    return _line(
        {"asked": asked.tolist()} | ({"dropped": dropped.tolist()} if len(dropped) else {})
    )


def spelled(number: float) -> float | str:
    """JSON has no numbers that are not finite. `float` reads these words."""
    return number if math.isfinite(number) else _WORDS[str(number)]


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
                contents.signs = signs_of(contents.header["direction"])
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
    bare = _STRING.sub(b"", line)
    return b"}" not in bare or bare.count(b"{") > bare.count(b"}") or b"\0" in line


def _damaged(path: Path, number: int, fault: str) -> ValueError:
    return ValueError(f"line {number} of checkpoint {path} is damaged: {fault}")


def _header(record: Any) -> dict[str, Any]:
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise _Refusal(_NOT_OURS)
    if checks.whole("version", record["version"]) > VERSION:
        raise _Refusal(
            f"is a checkpoint of format version {record['version']!r}, and this release reads "
            f"versions up to {VERSION}: upgrade optkit"
        )
    record["direction"] = direction_of(signs_of(record.get("direction", "minimize")))
    record["seed"] = checks.whole("seed", int(record["seed"]), least=0)
    record["constraint_tol"] = float(record["constraint_tol"])
    for name, least in ("dimension", 1), ("n_constraints", 0), ("batch_size", 1):
        record[name] = checks.whole(name, record[name], least)
    checks.flag("asynchronous", record["asynchronous"])
    if record["budget"] is not None:
        record["budget"] = checks.whole("budget", record["budget"])
    _check_limits(record.get("limits", {}))
    for name in ("variables",) if "variables" in record else ("bounds", "integrality"):
        _check_length(name, record[name], record["dimension"])
    return record


def _check_limits(limits: Any) -> None:
    if not (isinstance(limits, dict) and all(map(checks.is_real, limits.values()))):
        raise TypeError("limits is not an object of numbers")


def _check_length(name: str, entries: Any, dim: int) -> None:
    if len(entries) != dim:
        raise ValueError(f"{name} does not have {dim} entries")


def _evaluation(record: dict[str, Any], signs: Signs) -> Evaluation:
    constraints, duration = record.get("constraints"), record.get("duration")
    constraints = None if constraints is None else np.array([*map(float, constraints)])
    duration = math.nan if duration is None else float(duration)
    failure = str(record["failure"]) if record.get("failure") else None
    if len(signs) == 1:
        return Evaluation(signs[0] * float(record["fun"]), constraints, duration, failure)
    _check_length("fun", record["fun"], len(signs))
    objectives = np.array([*map(float, record["fun"])]) * signs
    return Evaluation.of_objectives(objectives, constraints, duration)._replace(failure=failure)


def _point(numbers: Any, dim: int) -> Array:
    if (x := np.array(numbers, dtype=float)).shape != (dim,):
        raise ValueError(f"x does not have {dim} numbers")
    return x


def _add(contents: Contents, record: Any) -> None:
    assert contents.header is not None
    if not isinstance(record, dict):
        raise TypeError("not an object")
    dim = contents.header["dimension"]
    if "asked" in record and "x" not in record:
        contents.pending.update(_point(x, dim).tobytes() for x in record["asked"])
        contents.pending -= Counter(_point(x, dim).tobytes() for x in record.get("dropped", ()))
        contents.has_asks = True
        return
    x = _point(record["x"], dim)
    if x.tobytes() in contents.pending:
        contents.pending -= Counter([x.tobytes()])
    evaluation = _evaluation(record, contents.signs)
    if "outputs" in record:
        outputs = {name: float(each) for name, each in dict(record["outputs"]).items()}
        evaluation = evaluation._replace(outputs=outputs)
    if isinstance(residuals := record.get("residuals"), list):
        contents.n_residuals = contents.n_residuals or len(residuals)
        _check_length("residuals", residuals, contents.n_residuals)
        evaluation = evaluation._replace(residuals=np.array([*map(float, residuals)]))
    elif residuals is not None:
        contents.n_residuals = checks.whole("residuals", residuals)
    if notes := {name: record[name] for name in NOTES if name in record}:
        if notes.get("max_evals") is not None:
            notes["max_evals"] = checks.whole("max_evals", notes["max_evals"])
        for name in notes.keys() & {"batch_size", "retry_failed"}:
            notes[name] = checks.whole(name, notes[name])
        if "resized_from" in notes:
            sizes = [*notes["resized_from"], notes["batch_size"]]
            notes["resized_from"] = [checks.whole("resized_from", size) for size in sizes][:-1]
        if "constraint_tol" in notes:
            notes["constraint_tol"] = float(notes["constraint_tol"])
        _check_limits(notes.get("limits", {}))
        for name in notes.keys() & {"bounds", "variables"}:
            _check_length(name, notes[name], dim)
        contents.notes[len(contents.points)] = notes
    if not isinstance(end := record.get("end"), dict | None):
        raise TypeError("end is not an object")
    contents.points.append(x)
    contents.evaluations.append(evaluation)
    contents.parts.append(str(record.get("part", UNKNOWN_PART)))
    contents.end = end
    number = checks.whole("number", record.get("number", len(contents.points)))
    contents.last_number = max(contents.last_number, number)


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"
