"""Tune a classifier in an Optuna study, with a category and conditional parameters."""

import numpy as np
import optuna
from sklearn.datasets import load_wine
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import scale
from sklearn.svm import SVC

from optkit.optuna import OptkitSampler

X, y = load_wine(return_X_y=True)
X = scale(X)


def objective(trial: optuna.Trial) -> float:
    if trial.suggest_categorical("model", ["svc", "neighbors"]) == "svc":
        model = SVC(
            C=trial.suggest_float("C", 1e-3, 1e3, log=True),
            gamma=trial.suggest_float("gamma", 1e-4, 10, log=True),
        )
    else:
        model = KNeighborsClassifier(trial.suggest_int("n_neighbors", 1, 50))
    return cross_val_score(model, X, y, cv=3).mean()


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=OptkitSampler(seed=0), direction="maximize")
    study.optimize(objective, n_trials=30)
    print(f"accuracy {study.best_value:.3f} with {study.best_params}")
    late = np.median([trial.value for trial in study.trials[15:]])
    print(f"median accuracy {late:.3f} in the second half of the search")
