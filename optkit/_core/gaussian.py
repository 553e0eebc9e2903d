"""The attributes of optimizers that sample a Gaussian model."""

import numpy as np

from optkit._core.optimizer import Optimizer
from optkit._numerics.arrays import Array
from optkit._searches.base import Gaussian
from optkit._space.space import Space


class GaussianOptimizer(Optimizer):
    """An optimizer whose search distribution can be looked at, in the user's units."""

    @property
    def mean_(self) -> Array:
        """The centre of the search distribution. Integer variables are not rounded."""
        space, model = self._model()
        return space.locate(model.mean[None])[0]

    @property
    def std_(self) -> Array:
        """Its standard deviation along each variable."""
        space, model = self._model()
        return space.widen(model.stds)

    @property
    def covariance_(self) -> Array:
        """Its covariance matrix."""
        space, model = self._model()
        correlation = np.eye(space.dim)
        if model.correlation is not None:
            correlation[np.ix_(space.box.free, space.box.free)] = model.correlation
        stds = space.widen(model.stds)
        return correlation * np.outer(stds, stds)

    def _model(self) -> tuple[Space, Gaussian]:
        run = self._fitted_run()
        if run.record.front:
            raise AttributeError("with several objectives there is no single search distribution")
        if (search := run.leaf) is None:  # Every variable is pinned.
            return run.space, Gaussian(np.empty(0), np.empty(0), None)
        if (model := search.gaussian) is None:
            raise AttributeError(f"{type(self).__name__} has no Gaussian model at this stage")
        return run.space, model
