"""The methods with which users drive the loop themselves."""

from collections.abc import Mapping
from typing import Any, Self

from numpy.typing import ArrayLike

from optkit._core import resuming
from optkit._core.fitted import FittedAttributes
from optkit._core.logbook import Logbook, logbook_at
from optkit._core.pending import Pending
from optkit._core.residuals import ResidualReader
from optkit._core.told import constraint_columns, told_results, warn_of_slips, with_constraints
from optkit._data.results import stack_rows
from optkit._input import checks
from optkit._input.sizes import batch_size
from optkit._space.fixed import Fixed


class AskAndTell(FittedAttributes):
    """The part of `Optimizer` that gives out points and takes their values."""

    checkpoint: Any
    random_state: Any

    def ask(self, n: int | None = None, *, fixed: Mapping[Any, Any] | None = None) -> Any:
        """Points to evaluate: rows, or with a `space` a list of dicts. It may be called again.

        Parameters
        ----------
        n : int, optional
            How many; by default the algorithm's natural batch. Fewer come only if the budget
            or an all-integer space has fewer left, and none once the run is `done`. At most
            ten million come at once.
        fixed : dict, optional
            Values for variables that cannot be chosen, such as today's air temperature. Every
            point has them, and by default there is one. Without a `space` the keys are indices.
        """
        n = None if n is None else checks.whole("n", n, least=0)
        pending = self._session()
        space, budget = pending.run.space, pending.run.limits.budget
        if pending.constraints.has_hard:
            raise ValueError(
                "ask cannot heed keep_feasible=True in constraints: give that constraint as text"
            )
        if n is not None:
            n = batch_size("n", min(n, budget or n, space.size), space.dim, least=0)
        given = None if fixed is None else Fixed.checked(space, fixed)
        if given:
            warn_of_slips(space, given.row[None], "fixed")
        self._pending = pending
        return space.to_user(pending.ask(n, given))

    def tell(self, X: Any, y: Any, constraints: ArrayLike | None = None) -> Self:
        """Report values: of any points, asked for or not, in any order.

        Parameters
        ----------
        X : array of shape (k, D), or one point
            With a `space`: a list of dicts, one dict or a DataFrame. A point counts as asked for
            if it is unchanged to the last digit. It may lie off a step, or outside the bounds,
            where models learn from it but it cannot be the answer.
        y : array of shape (k,), or one number
            With several objectives, a row for each point. With `objective`, a dict of outputs for
            each point, or a table of them. NaN marks a failed point, which counts against the
            budget.
        constraints : array of shape (k, m), optional
            The constraints' values, which are feasible at ≤ 0; NaN is not. Give an equality
            h(x) = 0 as the two values h and -h. Leave out the optimizer's own `constraints`.
            If `X` is a table like `evaluations_`, its constraint columns are the default.
        """
        pending = self._session()
        run = pending.run
        points = run.space.from_user(X)
        if squares := run.setup.squares:
            results = ResidualReader(squares, run.record.residuals.length).told(y, len(points))
        else:
            results = told_results(y, points, run.space, run.setup.signs)
        count, own = run.record.n_constraints, pending.constraints
        if constraints is None and (table := constraint_columns(X, run.space)) is not None:
            results = with_constraints(results, table, count)
        else:
            results = with_constraints(
                results, constraints, count, stack_rows([*map(own, points)]) if own else None
            )
        warn_of_slips(run.space, points)
        self._pending = pending
        pending.tell(points, results)
        return self

    def _session(self) -> Pending:
        if (path := resuming.checkpoint_path(self.checkpoint)) is None:
            return self._pending or self._new_session()
        method, any_seed = type(self).__name__, self.random_state is None
        self._pending = logbook_at(path, self._pending, self._new_session, method, any_seed)
        return self._pending

    def _current(self) -> Pending | None:
        path = resuming.checkpoint_path(self.checkpoint)
        is_stored = path and isinstance(self._pending, Logbook | None) and path.exists()
        return self._session() if is_stored else self._pending

    def _new_session(self) -> Pending:
        """A run that has no evaluations yet."""
        raise NotImplementedError
