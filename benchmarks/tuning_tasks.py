"""Compare hyperparameter searches on four small tuning tasks over scikit-learn's bundled data.

    python benchmarks/tuning_tasks.py                   # print the tables, running what is missing
    python benchmarks/tuning_tasks.py --again optkit    # measure one searcher anew

The samplers run through Optuna for 200 trials, and the two SearchCVs with n_iter=50. The score is
the best cross-validated one found, on the same folds for all.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import BaseDistribution
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from scipy import stats
from sklearn import clone, config_context, datasets
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold, RandomizedSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, Normalizer, StandardScaler
from sklearn.svm import SVC, SVR

import optkit

TABLE = Path(__file__).parent / "results" / "tuning_tasks.csv"
SEEDS = range(10)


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


def run_study(sampler: optuna.samplers.BaseSampler, task: Task) -> dict[int, float]:
    study = optuna.create_study(sampler=sampler, direction="maximize")
    study.optimize(task.objective, n_trials=200)
    return {n: max(trial.value for trial in study.trials[:n]) for n in (50, 200)}


def run_search(search_class: type, task: Task, seed: int) -> dict[int, float]:
    search = search_class(task.estimator, task.param_distributions(), n_iter=50, random_state=seed)
    search.set_params(scoring=task.scoring, cv=task.folds, refit=False)
    return {50: search.fit(task.X, task.y).best_score_}


SEARCHERS: dict[str, Callable[[Task, int], dict[int, float]]] = {
    "tpe": lambda task, seed: run_study(optuna.samplers.TPESampler(seed=seed), task),
    "optkit": lambda task, seed: run_study(optkit.optuna.OptkitSampler(seed=seed), task),
    "randomized-cv": lambda task, seed: run_search(RandomizedSearchCV, task, seed),
    "optkit-cv": lambda task, seed: run_search(optkit.sklearn.OptkitSearchCV, task, seed),
}


def report(table: pd.DataFrame, pair: list[str]) -> None:
    """Print mean scores, and the first searcher's mean rank among the two, over all seed pairs."""
    for trials, rows in table[table.searcher.isin(pair)].groupby("trials"):
        summary = rows.pivot_table("score", "task", "searcher").reindex(columns=pair)
        for task, runs in rows.groupby("task"):
            ours, theirs = (runs.score[runs.searcher == name].to_numpy() for name in pair)
            summary.loc[task, "rank"] = 1.5 + np.sign(theirs - ours[:, None]).mean() / 2
        print(f"\n{trials} trials: mean rank of {pair[0]} {summary['rank'].mean():.2f}")
        print(summary.round(4).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--again", nargs="+", choices=SEARCHERS, default=[])
    parser.add_argument("--only", nargs="+", choices=SEARCHERS, default=list(SEARCHERS))
    args = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    warnings.simplefilter("ignore")

    rows = pd.read_csv(TABLE).to_dict("records") if TABLE.exists() else []
    rows = [row for row in rows if row["searcher"] not in args.again]
    done = {(row["searcher"], row["task"], row["seed"]) for row in rows}
    tasks = make_tasks()
    for searcher, seed, task in itertools.product(args.only, SEEDS, tasks):
        if (searcher, task, seed) not in done:
            with config_context(assume_finite=True, skip_parameter_validation=True):
                scores = SEARCHERS[searcher](tasks[task], seed)
            run = {"searcher": searcher, "task": task, "seed": seed}
            rows += [run | {"trials": n, "score": round(s, 6)} for n, s in scores.items()]
            pd.DataFrame(rows).to_csv(TABLE, index=False)
    for pair in (["optkit", "tpe"], ["optkit-cv", "randomized-cv"]):
        if set(pair) <= {row["searcher"] for row in rows}:
            report(pd.DataFrame(rows), pair)


if __name__ == "__main__":
    main()
