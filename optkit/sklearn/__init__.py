"""optkit's optimizers as a scikit-learn hyperparameter search."""

from optkit.sklearn._search import OptkitSearchCV

__all__ = ["OptkitSearchCV"]
