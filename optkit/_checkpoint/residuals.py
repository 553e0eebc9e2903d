"""Residuals that are too many for a checkpoint's lines, in a folder beside it.

The folder has a NumPy file for each of the evaluations that a run keeps in memory, named by its
place in the checkpoint. So it stays as small as that memory, however long the run.
"""

import contextlib
import logging
from pathlib import Path

import numpy as np

from optkit._checkpoint.format import MAX_RESIDUALS_IN_LINE, Contents
from optkit._data.residuals import KeptResiduals
from optkit._data.results import Evaluation

logger = logging.getLogger("optkit")


class ResidualFolder:
    def __init__(self, checkpoint: Path, contents: Contents) -> None:
        """Give the stored evaluations the residuals that the folder has for them."""
        self._path = checkpoint.with_name(f"{checkpoint.name}.residuals")
        self._kept: KeptResiduals | None = None
        self._count = len(contents.evaluations)
        self._stored = [path for path in self._path.glob("*.npy") if path.stem.isdigit()]
        for path in self._stored:
            # A file that is lost or torn only means that its residuals are not known.
            with contextlib.suppress(OSError, ValueError, EOFError, IndexError):
                old, residuals = contents.evaluations[int(path.stem)], np.load(path)
                if residuals.shape == (contents.n_residuals,) and np.isfinite(old.value):
                    contents.evaluations[int(path.stem)] = old._replace(residuals=residuals)
        self._contents = contents

    def clear(self) -> None:
        for path in self._stored:
            path.unlink(missing_ok=True)
        self._count, self._contents = 0, Contents()

    def add(self, evaluation: Evaluation, part: str, dim: int, tolerance: float) -> None:
        """Take the evaluation whose line comes next."""
        number, self._count = self._count, self._count + 1
        if evaluation.residuals is None or len(evaluation.residuals) <= MAX_RESIDUALS_IN_LINE:
            return
        try:
            self._path.mkdir(exist_ok=True)
            np.save(self._path / f"{number}.npy", evaluation.residuals)
        except OSError as error:  # The line with the cost may still find room.
            logger.warning("Residuals cannot be written to %s: %s", self._path, error)
        new = [(number, evaluation, part)]
        if self._kept is None:
            self._kept, stored = KeptResiduals(dim), self._contents
            new[:0] = zip(range(number), stored.evaluations, stored.parts, strict=False)
        for key, each, proposer in new:
            if each.residuals is not None:
                rank = each.value if each.violation <= tolerance else np.inf
                for dropped in self._kept.add(key, each.residuals, rank, proposer):
                    (self._path / f"{dropped}.npy").unlink(missing_ok=True)
