"""scikit-learn's base class, with types.

It ships none, and a type checker accepts any keyword for a class whose base it does not know.
"""

from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:

    class BaseEstimator:
        def get_params(self, deep: bool = True) -> dict[str, Any]: ...

        def set_params(self, **params: Any) -> Self: ...

        @classmethod
        def _get_param_names(cls) -> list[str]: ...

        def __sklearn_clone__(self) -> Self: ...

else:
    from sklearn.base import BaseEstimator

__all__ = ["BaseEstimator"]
