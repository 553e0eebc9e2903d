"""optkit's optimizers as a scikit-learn hyperparameter search."""

from optkit.sklearn import _compat  # noqa: F401  It comes first, to refuse an old scikit-learn.
from optkit.sklearn._search import OptkitSearchCV

__all__ = ["OptkitSearchCV"]
