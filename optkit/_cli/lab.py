"""A problem file that has no command, together with its sheet, which is all that is stored."""

import math
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from optkit._cli.problem_file import lab_keywords
from optkit._core.optimizer import Optimizer
from optkit._data.cache import keys_of
from optkit._input import checks
from optkit._optimizers.registry import resolve
from optkit._sheet import saving
from optkit._sheet.doubts import doubts
from optkit._sheet.rounding import rounded
from optkit._sheet.sheet import Sheet
from optkit._space.named import NamedSpace
from optkit._watch.snapshot import Snapshot

#: The most warnings about one sheet.
MAX_DOUBTS = 10
#: After this many asks in a row for rows that the sheet has already, no new one is to be had.
MAX_FRUITLESS = 50


class Lab:
    """Each command makes a new optimizer, and tells it the sheet."""

    def __init__(self, problem: Path) -> None:
        keywords = lab_keywords(problem)
        self.optimizer = resolve(keywords.pop("method", "auto")).set_params(**keywords)
        space = self.optimizer._problem()[0]
        assert isinstance(space, NamedSpace)
        self.path = problem.with_suffix(".csv")
        self._loaded = saving.load(self.path)
        self.sheet = Sheet(self.path, self._loaded, space, [*space.roles.needed])
        if not self.sheet.outcomes:
            raise ValueError(f"{problem} names no outcome to measure: objective is a variable")

    def propose(self, n: int, fixed: Mapping[str, Any]) -> np.ndarray:
        """Up to `n` rows. None is in the sheet, except that under noise a finished one may be."""
        optimizer, experiments = self._told(self.optimizer), self.sheet.experiments
        space = optimizer._session().run.space
        n = int(max(0, min(n, (optimizer.max_evals or math.inf) - len(experiments))))
        taken = {each.x.tobytes() for each in experiments if each.is_pending or not optimizer.noisy}
        rows: list[np.ndarray] = []
        for _ in range(MAX_FRUITLESS):
            if not (points := optimizer.ask(n - len(rows), fixed=fixed)):
                break
            X = np.array([rounded(space, x, fixed) for x in space.from_user(points)])
            for x, key in zip(X, keys_of(X), strict=True):
                rows += [x] * (key not in taken)
                taken |= set() if optimizer.noisy else {key}
        return np.reshape(rows, (-1, space.dim))

    def add(self, X: np.ndarray) -> None:
        grown = self.sheet.with_rows(X)
        saving.save(self.path, bytes(grown), self._loaded)
        self.sheet, self._loaded = grown, bytes(grown)

    def snapshot(self) -> Snapshot:
        """The sheet as a stored run."""
        with tempfile.TemporaryDirectory() as folder:
            stored = Path(folder, "sheet.jsonl")
            self._told(resolve(self.optimizer).set_params(checkpoint=stored))
            run = Snapshot(stored)
        run.path = self.path
        run.sheet_rows = [each.row for each in self.sheet.experiments if not each.is_pending]
        return run

    def _told(self, optimizer: Optimizer) -> Optimizer:
        sheet, space = self.sheet, self.sheet.space
        optimizer.ask(0)  # This checks the parameters.
        doubted = [*doubts(sheet, optimizer.constraint_tol)]
        more = [f"and {len(doubted) - MAX_DOUBTS} more doubts"] * (len(doubted) > MAX_DOUBTS)
        for doubt in doubted[:MAX_DOUBTS] + more:
            checks.warn(f"{self.path.name}: {doubt}", UserWarning)
        if done := [each for each in sheet.experiments if not each.is_pending]:
            with warnings.catch_warnings():  # The doubts have named the slips by their rows.
                warnings.filterwarnings("ignore", r"X\[.* far outside")
                optimizer.tell(
                    space.to_user(np.array([each.x for each in done])),
                    [math.nan if each.has_failed else each.outcomes for each in done],
                )
        pending = [each.x for each in sheet.experiments if each.is_pending]
        optimizer._session().inherit(np.reshape(pending, (-1, space.dim)))
        optimizer.ask(0)  # A checkpoint now has them too.
        return optimizer
