"""Use an optimizer as the method of scipy.optimize.minimize, with bounds and a constraint."""

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize, rosen

import optkit

if __name__ == "__main__":
    result = minimize(
        rosen,
        x0=[0.0, 0.0],
        method=optkit.CMAES(random_state=0),
        bounds=[(-2, 2), (-2, 2)],
        constraints=NonlinearConstraint(lambda x: x @ x, -np.inf, 1),
        options={"maxfev": 2000},
    )
    print(f"in the unit disc, the least value is {result.fun:.4f} at {result.x.round(3)}")
