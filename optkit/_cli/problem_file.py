"""A problem in TOML, as the arguments of `Program` and of `minimize`."""

import contextlib
import inspect
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from optkit._cli.toml_text import read_toml
from optkit._core.optimizer import Optimizer
from optkit._input import checks
from optkit._program.inputs import outer_path
from optkit._program.program import Program
from optkit._space.variables import Categorical, Integer, Real

PROGRAM_KEYS = tuple(inspect.signature(Program).parameters)
MINIMIZE_KEYS = (
    *("method", "options", "direction", "noisy", "x0", "sigma0", "constraint_tol", "rng"),
    *("objective", "constraints", "residuals", "loss", "f_scale"),
    *("max_evals", "max_time", "max_iter", "max_stall", "ftol", "target", "tol"),
    *("workers", "asynchronous", "eval_timeout"),
)
KEYS = (*PROGRAM_KEYS, *MINIMIZE_KEYS, "variables", "seed", "checkpoint")
#: Those of a file that has no command, whose evaluations people make.
LAB_KEYS = (
    *("objective", "direction", "noisy", "constraints", "constraint_tol", "variables"),
    *("method", "options", "x0", "sigma0", "seed", "rng", "max_evals", "target"),
)
RANGE_KEYS, CHOICE_KEYS = ("low", "high", "log", "step", "integer", "when"), ("choices", "when")

#: Keys that people try, by the advice for them.
_ADVICE = {
    "Use 'max_evals'.": "budget evaluations n_trials maxfev",
    "Use 'max_time' for the run, or 'eval_timeout' for one evaluation.": "timeout time_limit",
    "Use 'workers', which takes a number or the address of a Dask scheduler.": (
        "scheduler dask address n_jobs jobs parallel"
    ),
    "Use 'variables'.": "space parameters params bounds",
    "Use 'objective' and 'direction', which take lists for several objectives.": (
        "objectives maximize minimize"
    ),
    "Use 'seed'.": "random_state random_seed",
    "Use 'low' and 'high'.": "min max lower upper range",
    "Use integer = true, or 'choices'.": "type int values categories",
}
_BY_KEY = {
    checks.bare(key): f" {advice}" for advice, keys in _ADVICE.items() for key in keys.split()
}


@dataclass(frozen=True)
class ProblemFile:
    program: Program
    checkpoint: Path
    keywords: dict[str, Any]  #: Of `minimize`. Its `workers` may be the address of a scheduler.

    @classmethod
    def read(cls, path: Path) -> "ProblemFile":
        """Paths in the file start from its own folder."""
        given, here = read_toml(path), path.absolute().parent
        _refuse_unknown(str(path), given, KEYS)
        _refuse_misplaced(given)
        if not given.get("command"):
            raise ValueError(
                f"{path} has no command. If people make the evaluations, use optkit ask"
            )
        keywords = _keywords(path, given)
        if "measurements" in given:
            keywords.setdefault("residuals", True)
        with contextlib.chdir(here):
            program = Program(**{key: given[key] for key in PROGRAM_KEYS if key in given})
        checkpoint = given.get("checkpoint", path.with_suffix(".jsonl").name)
        return cls(program, outer_path("checkpoint", checkpoint, here), keywords)


def lab_keywords(path: Path) -> dict[str, Any]:
    """For a file that has no command: the `method`, and the parameters of its optimizer."""
    if path.suffix.lower() == ".csv":
        raise ValueError(f"{path} is a sheet: name its problem file, {path.with_suffix('.toml')}")
    given = read_toml(path)
    if "command" in given:
        raise ValueError(f"{path} has a command, and so is for optkit run")
    if others := [key for key in given if key in KEYS and key not in LAB_KEYS]:
        raise ValueError(f"{path} has {others[0]}, which is only for a file with a command")
    _refuse_unknown(str(path), given, LAB_KEYS)
    _refuse_misplaced(given)
    if "objective" not in given:
        raise ValueError(
            f'{path} has no objective: name what you measure, as in objective = "yield"'
        )
    keywords = _keywords(path, given)
    keywords["random_state"] = keywords.pop("rng", None)
    options = _table("options", keywords.pop("options", {}), "the method's own parameters")
    if shared := [key for key in options if key in Optimizer().get_params()]:
        raise ValueError(f"options has {shared[0]}, which is not a method's own parameter")
    return keywords | options


def _keywords(path: Path, given: dict[str, Any]) -> dict[str, Any]:
    """Those of `minimize`."""
    if not given.get("variables"):
        raise ValueError(f"{path} has no variables")
    keywords = {key: given[key] for key in MINIMIZE_KEYS if key in given}
    if "seed" in given:
        if "rng" in given:
            raise ValueError(f"{path} has both seed and rng, which mean the same")
        keywords["rng"] = checks.whole("seed", given["seed"], least=0)
    _check_texts(given.get("constraints", []))
    variables = _table("variables", given["variables"], "a line for each variable")
    return keywords | {"space": {name: _variable(name, entry) for name, entry in variables.items()}}


@contextlib.contextmanager
def in_the_words_of_the_file() -> Iterator[None]:
    """Let errors say ``variables.gap`` for ``space['gap']``, and spell flags as TOML does."""
    try:
        yield
    except (TypeError, ValueError) as error:
        text = re.sub(r"\bspace\['([^']*)'\]", r"variables.\1", str(error))
        error.args = (text.replace("True or False", "true or false, without quotes"),)
        raise


def _variable(name: str, entry: Any) -> Real | Integer | Categorical:
    label = f"variables.{name}"
    entry = _table(label, entry, '{ low = 0, high = 1 } or { choices = ["a", "b"] }')
    _refuse_unknown(label, entry, [*RANGE_KEYS, *CHOICE_KEYS])
    if "choices" in entry:
        if extra := [key for key in entry if key not in CHOICE_KEYS]:
            raise ValueError(f"{label} has choices, and so cannot have {extra[0]}")
        return Categorical(**entry)
    if missing := [key for key in ("low", "high") if key not in entry]:
        raise ValueError(f"{label} has no {' and no '.join(missing)}")
    kind = Integer if checks.flag(f"{label}.integer", entry.pop("integer", False)) else Real
    return kind(**entry)


def _check_texts(constraints: Any) -> None:
    texts = constraints if isinstance(constraints, list) else [constraints]
    if not all(isinstance(text, str) for text in texts):
        raise TypeError(
            f'constraints must be texts such as ["a + b <= 1"], got {checks.show(constraints)}. '
            "For those whose values the program gives with no names, 'n_constraints' says how many"
        )


def _table(label: str, value: Any, example: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise TypeError(f"{label} must be a table with {example}, got {checks.show(value)}")
    return value


def _refuse_unknown(label: str, table: dict[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            advice = _BY_KEY.get(checks.bare(key)) or checks.suggestion(key, known)
            listed = f" The keys are {', '.join(sorted(set(known)))}."
            raise ValueError(f"{label} has the unknown key {key!r}.{advice or listed}")


def _refuse_misplaced(given: dict[str, Any]) -> None:
    """In TOML, a line that is added at the end of a file belongs to the last table."""
    for name in "variables", "templates", "files", "outputs":
        table = given.get(name)
        for key, value in table.items() if isinstance(table, dict) else ():
            fits = isinstance(value, dict if name in ("variables", "outputs") else str)
            if key in KEYS and not (
                fits or (name == "outputs" and isinstance(value, str) and "(" in value)
            ):
                raise ValueError(f"{key} stands below [{name}]: move it above the first table")
