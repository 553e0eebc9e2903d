"""What differs between the supported versions of scikit-learn."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import sklearn

from optkit._input.versions import require_version

# The floor in pyproject.toml. A test keeps the two equal.
OLDEST = "1.4.2"

require_version("scikit-learn", sklearn.__version__, OLDEST, needed_by="optkit.sklearn")


class EstimatorTagsMixin:
    """Declares that a search takes several outputs if its estimator does."""

    estimator: Any

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import get_tags  # New in 1.6, as is the call of this method.

        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.target_tags.multi_output = get_tags(self.estimator).target_tags.multi_output
        return tags


def count_folds(search: Any, evaluate_candidates: Callable[..., Any]) -> int:
    """Return the number of folds during `fit`. Older versions set `n_splits_` only at its end."""
    return inspect.getclosurevars(evaluate_candidates).nonlocals.get("n_splits") or search.n_splits_


@contextmanager
def search_task(search: Any, parent: Any, n_batches: int | None) -> Iterator[Any]:
    """Report a search to the callbacks. Before 1.9 there are none, and `parent` is None."""
    if parent is None:
        yield None
        return
    context = parent.subcontext(task_name="search", max_subtasks=n_batches)
    context.call_on_fit_task_begin(estimator=search)
    yield context
    context.call_on_fit_task_end(estimator=search)


@contextmanager
def batch_task(search: Any, parent: Any, size: int) -> Iterator[dict[str, Any]]:
    """Report a batch to the callbacks, and yield the keywords for `evaluate_candidates`."""
    if parent is None:
        yield {}
        return
    context = parent.subcontext(
        task_name="batch", max_subtasks=size * search.n_splits_, sequential_subtasks=False
    )
    context.call_on_fit_task_begin(estimator=search)
    try:
        yield {"callback_ctx": context}
    finally:
        context.call_on_fit_task_end(estimator=search)
