"""The model that users get of a run."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, overload

import numpy as np

from optkit._input import checks
from optkit._numerics.arrays import Array
from optkit._predictor.points import rows_of
from optkit._predictor.surface import Surface
from optkit._space.space import by_name
from optkit._space.stored import StoredVariable, roles_of

#: The most constraints that count in the importances, since each takes a fit of its own.
MAX_CONSTRAINTS = 4


class Surfaces:
    """A `Surface` for each output of a run, by the name that it has in `evaluations`."""

    def __init__(
        self,
        problem: Mapping[str, Any],
        variables: Sequence[StoredVariable],
        X: Array,
        fun: Array,
        constraints: Array,
        outputs: Mapping[str, Array],
    ) -> None:
        """`problem` is as a checkpoint's header. `fun` has a column for each objective."""
        self._problem, self._X, self._constraints = problem, X, constraints
        self.variables = [each.scaled_to(x) for each, x in zip(variables, X.T, strict=True)]
        roles, count = roles_of(problem), fun.shape[1]
        funs = [f"fun{index}" for index in range(count)] if count > 1 else ["fun"]
        n_unnamed = max(0, constraints.shape[1] - roles.n_columns)
        labels = [f"constraint{index}" for index in range(n_unnamed)]
        named = [
            *zip(roles.objectives or funs, fun.T, strict=True),
            *zip(labels, constraints.T, strict=False),
            *(pair for pair in outputs.items() if pair[0] not in roles.objectives),
        ]
        self._columns = by_name(named)
        self.names = [*self._columns]
        self.objectives = self.names[:count]
        texts = [each.text for each in roles.measured for _ in range(1 + each.is_equality)]
        self._labels = [*self.names[count : count + n_unnamed], *texts]
        self._surfaces: dict[str, Surface] = {}

    def __getitem__(self, name: str) -> Surface:
        """That of an output, or of one of `constraints`."""
        if name not in self._surfaces:
            is_output, noisy = name in self._columns, bool(self._problem.get("noisy"))
            values = (
                self._columns[name] if is_output else self._constraints.T[self._labels.index(name)]
            )
            self._surfaces[name] = Surface(self.variables, self._X, values, noisy=noisy)
        return self._surfaces[name]

    @cached_property
    def constraints(self) -> dict[str, bool]:
        """Whether each is an equality, for the measured ones that were broken most often."""
        table, found = self._constraints, {}
        counts = np.sum(table > self._problem["constraint_tol"], axis=0)
        for column in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
            is_twin = ((table == -table[:, [column]]) | np.isnan(table)).all(axis=0)  # h and -h
            first = min([column, *np.flatnonzero(is_twin)])
            found[self._labels[first]] = bool(is_twin.any())
            if len(found) == MAX_CONSTRAINTS:
                break
        return found


class Model:
    """A regression model of a run's evaluations, which is fitted on first use.

    It predicts the objective, or each of several. ``model[name]`` is the model of one objective,
    one named output, or ``constraint0`` and so on, and iterating gives those names. Evaluations
    that have no finite value of an output are left out of its model.
    """

    def __init__(self, surfaces: Surfaces, name: str | None = None) -> None:
        self._surfaces, self._is_whole = surfaces, name is None
        self._names = surfaces.objectives if name is None else [name]

    def __getitem__(self, name: str) -> "Model":
        return Model(self._surfaces, checks.choice("the model's output", name, self))

    def __iter__(self) -> Iterator[str]:
        return iter(self._surfaces.names)

    def __repr__(self) -> str:
        return f"<Model of {', '.join(self._names)}>"

    @overload
    def predict(self, points: Any, return_std: Literal[False] = False) -> Array: ...

    @overload
    def predict(self, points: Any, return_std: Literal[True]) -> tuple[Array, Array]: ...

    def predict(self, points: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The value to expect at each point, in the function's own units and sign.

        Parameters
        ----------
        points : list of dicts, DataFrame, array of shape (k, D), or one point
            They may lie between the steps and outside the bounds. An array has a category as its
            index, as a result's ``x`` does.
        return_std : bool, default False
            Whether to return the standard deviations too: how far off each prediction typically
            is. With ``noisy=True`` that is from the true mean, and a single value scatters more.

        Returns
        -------
        mean, std : arrays of shape (k,), or with several objectives a row for each point
        """
        return_std = checks.flag("return_std", return_std)
        X = rows_of(points, self._surfaces.variables)
        predictions = [self._surface(name).predict(X) for name in self._names]
        mean, std, _ = np.stack(predictions, axis=-1) if self._has_several else predictions[0]
        return (mean, std) if return_std else mean

    @property
    def r2(self) -> Any:
        """The share of the variance that it predicts at points which it was not fitted to.

        It is 1 at best, and at 0 no better than the mean. It is NaN with fewer than five points
        that lie apart, or if all values are equal. With several objectives it is an array.
        """
        scores = [self._surfaces[name].validation.r2 for name in self._names]
        return np.array(scores) if self._has_several else scores[0]

    @property
    def importances(self) -> dict[str, float]:
        """Each variable's share of how much the predictions vary, the largest first.

        The shares are averaged over the objectives and the measured constraints that some
        evaluation has broken. Those of ``model[name]`` are for that output alone.
        """
        names = [*self._names, *(self._surfaces.constraints if self._is_whole else ())]
        totals = np.sum([self._surface(name).clearest.shares for name in names], axis=0)
        shares, variables = totals / (totals.sum() or 1.0), self._surfaces.variables
        return {variables[i].name: shares[i].item() for i in np.argsort(-shares, kind="stable")}

    @property
    def _has_several(self) -> bool:
        return len(self._names) > 1

    def _surface(self, name: str) -> Surface:
        if not len((surface := self._surfaces[name]).rows):
            raise ValueError(f"there is no model of {name!r}: no evaluation has a finite value")
        return surface
