"""Four small tuning tasks, which train scikit-learn's models on its bundled data."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from scipy import stats
from sklearn import clone, datasets
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, Normalizer, StandardScaler
from sklearn.svm import SVC, SVR


@dataclass
class Task:
    """An estimator and its data. `shared` holds for every one of the alternative `branches`."""

    estimator: Any
    X: np.ndarray
    y: np.ndarray
    scoring: str
    n_folds: int
    shared: dict[str, Any]
    branches: tuple[dict[str, Any], ...] = ({},)

    def __post_init__(self) -> None:
        self.folds = list(KFold(self.n_folds, shuffle=True, random_state=0).split(self.X))

    def objective(self, trial: optuna.Trial) -> float:
        branch = self.branches[trial.suggest_categorical("branch", range(len(self.branches)))]
        params = {name: suggest(trial, name, d) for name, d in (self.shared | branch).items()}
        model = clone(self.estimator).set_params(**clone(params, safe=False))
        score = get_scorer(self.scoring)
        X, y = self.X, self.y
        return np.mean([score(model.fit(X[a], y[a]), X[b], y[b]) for a, b in self.folds])

    def param_distributions(self) -> list[dict[str, Any]]:
        return [{n: as_scipy(d) for n, d in (self.shared | b).items()} for b in self.branches]


def suggest(trial: optuna.Trial, name: str, source: Any) -> Any:
    if isinstance(source, Float):
        return trial.suggest_float(name, source.low, source.high, log=source.log)
    if isinstance(source, Int):
        return trial.suggest_int(name, source.low, source.high)
    if len(source) == 1:
        return source[0]
    return source[trial.suggest_categorical(name, range(len(source)))]


def as_scipy(source: Any) -> Any:
    if not isinstance(source, BaseDistribution):
        return source
    if isinstance(source, Int):
        return stats.randint(source.low, source.high + 1)
    if source.log:
        return stats.loguniform(source.low, source.high)
    return stats.uniform(source.low, source.high - source.low)


@cache
def make_tasks() -> dict[str, Task]:
    digits, labels = datasets.load_digits(return_X_y=True)
    diabetes = datasets.load_diabetes(return_X_y=True)
    cancer = datasets.load_breast_cancer(return_X_y=True)
    pipeline = Pipeline(
        [("scale", None), ("reduce", None), ("model", LogisticRegression(solver="liblinear"))]
    )
    return {
        "svc-digits": Task(
            SVC(max_iter=10_000),
            digits[-240:],
            labels[-240:],
            "accuracy",
            3,
            {"C": Float(1e-3, 1e3, log=True), "gamma": Float(1e-7, 1.0, log=True)},
            (
                {"kernel": ["rbf"]},
                {"kernel": ["sigmoid"], "coef0": Float(-1, 1)},
                {"kernel": ["poly"], "degree": Int(2, 5)},
            ),
        ),
        "svr-diabetes": Task(
            SVR(max_iter=10_000),
            *diabetes,
            "r2",
            2,
            {
                "C": Float(1e-1, 1e4, log=True),
                "gamma": Float(1e-3, 1e3, log=True),
                "epsilon": Float(1e-2, 1e2, log=True),
            },
        ),
        "boosting-diabetes": Task(
            GradientBoostingRegressor(random_state=0),
            *diabetes,
            "r2",
            2,
            {
                "n_estimators": Int(5, 25),
                "learning_rate": Float(1e-2, 1.0, log=True),
                "max_depth": Int(1, 6),
                "min_samples_leaf": Int(1, 50),
                "subsample": Float(0.3, 1.0),
                "max_features": ["sqrt", 0.6, None],
            },
        ),
        "pipeline-cancer": Task(
            pipeline,
            *cancer,
            "neg_log_loss",
            2,
            {
                "scale": [StandardScaler(), MinMaxScaler(), Normalizer()],
                "model__C": Float(1e-3, 1e3, log=True),
                "model__class_weight": [None, "balanced"],
            },
            (
                {"reduce": ["passthrough"]},
                {"reduce": [PCA()], "reduce__n_components": Int(1, 30)},
                {"reduce": [SelectKBest()], "reduce__k": Int(1, 30)},
            ),
        ),
    }
