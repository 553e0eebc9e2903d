"""Tuning tasks as Optuna studies: tables and models of real runs, and scikit-learn's estimators."""

import itertools
import warnings
from pathlib import Path

import moocore
import numpy as np
import optuna
import pandas as pd
from sklearn import config_context
from sklearn.model_selection import RandomizedSearchCV

from benchmarks.problems.estimators import make_tasks
from benchmarks.problems.tuning import MODELS, TABLES, load
from benchmarks.runner import Cell, Runner, UsageError, grid
from benchmarks.solvers.optuna_samplers import create_study
from benchmarks.studies.ma_bbob import loss_when_anew
from optkit.sklearn import OptkitSearchCV

TRIALS, FRONT_TRIALS = ["20", "50", "100"], ["30", "100"]
#: For one objective, Auto was tuned on the data sets of `FRONT_TASKS`; for two, on these.
TASKS = {
    "HPOLib": ("parkinsons_telemonitoring", "protein_structure"),
    "HPOBench": ("australian", "kc1", "phoneme", "vehicle"),
    "NASBench201": ("cifar10", "imagenet"),
    "lcbench": ("126026", "167168", "168908", "189873"),
    "rbv2_xgboost": ("12", "40979"),
}
FRONT_TASKS = {
    "HPOLib": ("naval_propulsion", "slice_localization"),
    "HPOBench": ("credit_g", "segment"),
    "NASBench201": ("cifar100",),
    "lcbench": ("167152", "167185", "7593", "168330", "189865", "3945"),
    "rbv2_gbtree": ("28", "182"),
    "rbv2_xgboost": ("1478", "1493"),
    "rbv2_rpart": ("41163",),
}
SEARCH_CVS = {"auto-cv": OptkitSearchCV, "sklearn-random": RandomizedSearchCV}


def cells(runner: Runner, tasks: dict[str, tuple[str, ...]], seeds: dict[str, int]) -> list[Cell]:
    """`seeds` has the number for each solver. Without a clone of yahpo_data, the tables alone."""
    found = []
    for family, names in tasks.items():
        yahpo = None if family in TABLES else runner.yahpo
        if yahpo and not (model := yahpo / MODELS[family][0] / "model.onnx").exists():
            raise UsageError(f"--yahpo must be a clone of yahpo_data, but {model} does not exist")
        if yahpo or family in TABLES:
            found += grid(family=[family], task=names, yahpo=[yahpo])
    return [
        task | {"solver": solver, "seed": seed}
        for task in runner.few(found)
        for solver, count in seeds.items()
        for seed in runner.few(range(count))
    ]


def scores(
    solver: str,
    family: str,
    task: str,
    yahpo: Path | None,
    seed: int,
    size: int = 0,
    anew: bool = False,
) -> Cell:
    """0 is what 100 random trials reach on average, 1 the best of 10,000, and -1 the floor.

    With a `size`, trials are asked for in batches. With `anew`, each batch comes from a new study
    that holds nothing but the earlier parameters and values, so that no state can be replayed.
    """
    objective, outcomes = load(family, task, yahpo)
    study, rng = create_study(solver, seed), np.random.default_rng(seed)
    while len(table := study.get_trials(deepcopy=False)) < int(TRIALS[-1]):
        if anew and table:
            study = create_study(solver, int(rng.integers(2**31)))
            study.add_trials(
                optuna.create_trial(
                    params=old.params, distributions=old.distributions, value=old.value
                )
                for old in table
            )
        batch = [(trial := study.ask(), objective(trial)[0]) for _ in range(size or 1)]
        for trial, value in batch:
            study.tell(trial, value)
    bests, errors = np.minimum.accumulate([trial.value for trial in table]), outcomes[:, 0]
    zero, one = errors.reshape(-1, 100).min(axis=1).mean(), errors.min()
    return {n: max(-1, (zero - bests[int(n) - 1]) / (zero - one)) for n in TRIALS}


def _report(table: pd.DataFrame) -> None:
    print(table.groupby(["family", "solver"]).mean().round(2).to_string(), end="\n\n")
    print(table.groupby("solver").agg(["mean", "sem", "size"]).round(2).to_string())


def surrogates(runner: Runner) -> None:
    """Optuna samplers on tables and models of tuning tasks, after 20, 50 and 100 trials."""
    seeds = {"auto": 5, "optuna-gp": 1, "optuna-tpe": 5, "optuna-random": 5}  # GPSampler is slow.
    runs = runner.run(scores, cells(runner, runner.half(TASKS, FRONT_TASKS), seeds))
    table = runs.set_index(["solver", "family", "task", "seed"])[TRIALS]
    _report(runner.keep("tuning", table, show=False))


def anew(runner: Runner) -> None:
    """A study made anew for each batch against one that stays alive, on the tuning tasks."""
    tasks = cells(runner, runner.half(TASKS, FRONT_TASKS), {"auto": 3})
    ways = grid(size=[1, 5], anew=[False, True])
    runs = runner.run(scores, [task | way for task in tasks for way in ways])
    keys, pairs = ["solver", "size"], ["family", "task", "seed"]
    runs = runs.melt([*keys, *pairs, "anew"], TRIALS, "trials", "score").astype({"trials": int})
    runner.keep("anew_tuning", loss_when_anew(runs, [*keys, "trials"], pairs), 2)


def hypervolumes(solver: str, family: str, task: str, yahpo: Path | None, seed: int) -> Cell:
    """As shares of that of 10,000 random trials, up to their median error and median cost."""
    objective, outcomes = load(family, task, yahpo)
    study = create_study(solver, seed, n_objectives=2)
    study.optimize(objective, int(FRONT_TRIALS[-1]))
    found, reference = np.array([t.values for t in study.trials]), np.median(outcomes, axis=0)
    whole = moocore.hypervolume(outcomes, ref=reference)
    return {n: moocore.hypervolume(found[: int(n)], ref=reference) / whole for n in FRONT_TRIALS}


def fronts(runner: Runner) -> None:
    """Optuna samplers on error against cost, by the hypervolume after 30 and 100 trials."""
    seeds = {"auto": 3, "optuna-gp": 1, "optuna-tpe": 3, "optuna-nsga2": 3}
    runs = runner.run(hypervolumes, cells(runner, runner.half(FRONT_TASKS, TASKS), seeds))
    table = runs.groupby(["solver", "family", "task"])[FRONT_TRIALS].mean()
    _report(runner.keep("tuning_fronts", table, show=False))


def cross_validated(solver: str, task: str, seed: int) -> Cell:
    """The best score after 50 trials, and for a sampler after 200. All have the same folds."""
    own = make_tasks()[task]
    with (
        config_context(assume_finite=True, skip_parameter_validation=True),
        warnings.catch_warnings(action="ignore"),
    ):
        if solver in SEARCH_CVS:
            search = SEARCH_CVS[solver](own.estimator, own.param_distributions(), n_iter=50)
            search.set_params(random_state=seed, scoring=own.scoring, cv=own.folds, refit=False)
            return {"50": search.fit(own.X, own.y).best_score_, "200": np.nan}
        study = create_study(solver, seed, directions=["maximize"])
        study.optimize(own.objective, 200)
    return {str(n): max(trial.value for trial in study.trials[:n]) for n in (50, 200)}


def estimators(runner: Runner) -> None:
    """Samplers and SearchCVs on scikit-learn's models, by rank over all pairs of seeds."""
    rivals = {"auto": "optuna-tpe", "auto-cv": "sklearn-random"}
    solvers = itertools.chain(*rivals.items())
    tasks = ["svr-diabetes"] if runner.quick else make_tasks()
    runs = runner.run(cross_validated, grid(solver=solvers, task=tasks, seed=runner.few(range(10))))
    table = runner.keep("estimators", runs.set_index(["solver", "task", "seed"]), 6, show=False)
    found = table.stack().dropna().rename_axis([*table.index.names, "trials"])
    found = found.groupby(["solver", "task", "trials"]).agg(list).to_dict()
    for (solver, task, trials), ours in found.items():
        if theirs := found.get((rivals.get(solver.partition("@")[0]), task, trials)):
            rank = 1.5 + np.sign(np.subtract.outer(theirs, ours)).mean() / 2
            print(f"{solver}, {task}, {trials} trials: rank {rank:.2f}")
