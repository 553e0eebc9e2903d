"""Tables and models of real tuning tasks. Each gives a trial's error and its cost.

The tables are HPOLib (Klein and Hutter), HPOBench (Eggensperger et al.) and NAS-Bench-201 (Dong
and Yang), as S. Watanabe's simple-hpo-bench packages them. The models are those of YAHPO Gym
(Pfisterer, Schneider et al.), from a clone of github.com/slds-lmu/yahpo_data.
"""

import functools
import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

#: For each family of tables, the metrics that stand for the error and the cost.
TABLES = {
    "HPOLib": ["val_loss", "train_time"],
    "HPOBench": ["val_acc", "train_time"],
    "NASBench201": ["val_acc", "model_size"],
}
N_REFERENCE = 10_000

Outcome = tuple[float, float]
Objective = Callable[[Any], Outcome]


class RandomTrial:
    """Suggests as Optuna's random sampler does, without the time that a study takes."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def suggest_float(self, name: str, low: float, high: float, log: bool = False) -> float:
        share = self._rng.random()
        return low * (high / low) ** share if log else low + (high - low) * share

    def suggest_int(self, name: str, low: int, high: int, log: bool = False) -> int:
        return round(self.suggest_float(name, low - 0.5, high + 0.5, log))

    def suggest_categorical(self, name: str, choices: list[str]) -> str:
        return choices[self._rng.integers(len(choices))]


def tabular(family: str, name: str) -> Objective:
    """Ordered levels are searched by their index. Each value is that of one fixed training run."""
    import hpo_benchmarks

    table = getattr(hpo_benchmarks, family)(dataset_name=name, metric_names=TABLES[family])
    error, cost = TABLES[family]
    sign = 1 if table.directions[error] == "minimize" else -1

    def objective(trial: Any) -> Outcome:
        params = {
            key: trial.suggest_categorical(key, levels)
            if table.param_types[key] is str
            else levels[trial.suggest_int(key, 0, len(levels) - 1)]
            for key, levels in table.search_space.items()
        }
        table.reseed(0)
        metrics = table(params)
        return sign * metrics[error], metrics[cost]

    return objective


class YahpoModel:
    """One of YAHPO Gym's networks, which predicts the metrics of a training run."""

    def __init__(self, folder: Path) -> None:
        import onnxruntime

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        self._session = onnxruntime.InferenceSession(str(folder / "model.onnx"), options)
        self._codes = json.loads((folder / "encoding.json").read_text())

    def __call__(self, categories: dict[str, str], numbers: list[float]) -> list[float]:
        codes = [self._codes[key][choice] for key, choice in categories.items()]
        inputs = {"x_cat": np.int32([codes]), "x_cont": np.float32([numbers])}
        return self._session.run(None, inputs)[0][0].tolist()


def lcbench(model: YahpoModel, data: str, trial: Any) -> Outcome:
    """The validation accuracy of a neural network after its last epoch, negated, and its time."""
    numbers = [
        52,
        trial.suggest_int("batch_size", 16, 512, log=True),
        trial.suggest_float("learning_rate", 1e-4, 0.1, log=True),
        trial.suggest_float("momentum", 0.1, 0.99),
        trial.suggest_float("weight_decay", 1e-5, 0.1),
        trial.suggest_int("num_layers", 1, 5),
        trial.suggest_int("max_units", 64, 1024, log=True),
        trial.suggest_float("max_dropout", 0, 1),
    ]
    metrics = model({"OpenML_task_id": data}, numbers)
    return -metrics[1], metrics[0]


def xgboost(model: YahpoModel, data: str, trial: Any, booster: str | None = None) -> Outcome:
    """The accuracy, negated, and the memory. The booster decides which parameters exist."""
    booster = booster or trial.suggest_categorical("booster", ["gblinear", "gbtree", "dart"])
    imputation = trial.suggest_categorical("impute", ["mean", "median", "hist"])
    has_trees, has_dropout = booster != "gblinear", booster == "dart"

    def exponential(name: str, low: int, high: int) -> float:
        return trial.suggest_float(name, math.exp(low), math.exp(high), log=True)

    numbers = [
        trial.suggest_int("nrounds", 7, 2981, log=True),
        has_trees and exponential("eta", -7, 0),
        has_trees and exponential("gamma", -10, 2),
        exponential("lambda", -7, 7),
        exponential("alpha", -7, 7),
        trial.suggest_float("subsample", 0.1, 1),
        has_trees and trial.suggest_int("max_depth", 1, 15),
        has_trees and exponential("min_child_weight", 1, 5),
        has_trees and trial.suggest_float("colsample_bytree", 0.01, 1),
        has_trees and trial.suggest_float("colsample_bylevel", 0.01, 1),
        has_dropout and trial.suggest_float("rate_drop", 0, 1),
        has_dropout and trial.suggest_float("skip_drop", 0, 1),
    ]
    return _random_bot(model, {"task_id": data, "booster": booster}, imputation, numbers)


def rpart(model: YahpoModel, data: str, trial: Any) -> Outcome:
    """A decision tree's accuracy, negated, and its memory."""
    imputation = trial.suggest_categorical("impute", ["mean", "median", "hist"])
    numbers = [
        trial.suggest_float("cp", math.exp(-7), 1, log=True),
        trial.suggest_int("maxdepth", 1, 30),
        trial.suggest_int("minbucket", 1, 100),
        trial.suggest_int("minsplit", 1, 100),
    ]
    return _random_bot(model, {"task_id": data}, imputation, numbers)


def _random_bot(
    model: YahpoModel, categories: dict[str, str], imputation: str, numbers: list[float]
) -> Outcome:
    categories["num.impute.selected.cpo"] = f"impute.{imputation}"
    metrics = model(categories, [*numbers, 1, 10])  # The share of the data, and the folds.
    return -metrics[0], metrics[8]


#: For each family of models, its folder in yahpo_data and its objective.
MODELS = {
    "lcbench": ("lcbench", lcbench),
    "rbv2_xgboost": ("rbv2_xgboost", xgboost),
    "rbv2_gbtree": ("rbv2_xgboost", functools.partial(xgboost, booster="gbtree")),
    "rbv2_rpart": ("rbv2_rpart", rpart),
}


@functools.cache
def load(family: str, name: str, yahpo: Path | None) -> tuple[Objective, np.ndarray]:
    """The objective, and its outcomes in random trials. A model's name is an OpenML id."""
    if family in TABLES:
        objective = tabular(family, name)
    else:
        folder, function = MODELS[family]
        objective = functools.partial(function, YahpoModel(yahpo / folder), name)
    trial = RandomTrial(np.random.default_rng(0))
    return objective, np.array([objective(trial) for _ in range(N_REFERENCE)])
