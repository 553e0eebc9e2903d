"""Several workers on one study, and resuming. Workers are simulated, so the order is fixed."""

import copy
import math
import time
import warnings
from collections import deque

import optuna
import pytest
from optuna.trial import TrialState

import optkit
from optkit.optuna import OptkitSampler, _client, _maker, _search
from optkit.optuna._logbook import Logbook, TrialEntry, entry_of


def bowl(trial):
    return sum((trial.suggest_float(f"x{i}", -5, 5) - 1) ** 2 for i in range(3))


def mixed(trial):
    return bowl(trial) + trial.suggest_categorical("c", [2, 0, 1]) + trial.suggest_int("n", 0, 9)


@pytest.fixture
def storage():
    return optuna.storages.InMemoryStorage()


def join(storage, optimizer="cma-es", seed=0, sampler=None):
    """Open the study as a new process would."""
    sampler = sampler or OptkitSampler(optimizer, seed=seed)
    return optuna.create_study(
        storage=storage, sampler=sampler, study_name="s", load_if_exists=True
    )


def take_turns(studies, objective, n_trials):
    """Run trials so that each worker always has one under way."""
    running = deque()
    for i in range(n_trials):
        if len(running) == len(studies):
            study, trial, value = running.popleft()
            study.tell(trial, value)
        study = studies[i % len(studies)]
        trial = study.ask()
        running.append((study, trial, objective(trial)))
    for study, trial, value in running:
        study.tell(trial, value)
    return points(studies[0])


def points(study):
    return [tuple(trial.params.items()) for trial in study.get_trials(deepcopy=False)]


def searches(study):
    return [entry_of(trial).search for trial in study.get_trials(deepcopy=False)]


@pytest.mark.parametrize("optimizer", ["auto", "cma-es", "nelder-mead"])
def test_workers_with_any_seeds_make_the_trials_of_one_search(storage, optimizer):
    apart = take_turns([join(storage, optimizer, seed) for seed in (0, 1, None, 0)], mixed, 60)
    together = take_turns([join(None, optimizer)] * 4, mixed, 60)
    assert apart == together
    assert len(set(apart)) == 60


@pytest.mark.parametrize("optimizer", ["auto", "cma-es", "nelder-mead"])
def test_a_resumed_study_is_the_uninterrupted_one(storage, optimizer):
    for n_trials in (1, 12, 27):
        join(storage, optimizer).optimize(mixed, n_trials=n_trials)
    whole = join(None, optimizer)
    whole.optimize(mixed, n_trials=40)
    assert points(join(storage)) == points(whole)


@pytest.mark.parametrize("seed", range(3))
def test_four_workers_need_few_more_trials_than_one(seed):
    def ellipsoid(trial):
        return sum(4**i * (trial.suggest_float(f"x{i}", -5, 5) - i / 3) ** 2 for i in range(10))

    def trials_to_target(n_workers):
        study = join(None, "auto", seed)
        take_turns([study] * n_workers, ellipsoid, 35)
        return 1 + min(trial.number for trial in study.trials if trial.value < 1e-3)

    assert trials_to_target(4) <= 1.3 * trials_to_target(1)


def test_it_takes_over_from_another_sampler(storage):
    study = join(storage, sampler=optuna.samplers.RandomSampler(0))
    study.optimize(bowl, n_trials=60)
    before = study.best_value
    join(storage).optimize(bowl, n_trials=100)
    assert study.best_value < before / 10
    assert len(set(points(study))) == 160


def test_another_optimizer_starts_a_search_that_later_workers_join(storage):
    join(storage, "nelder-mead").optimize(bowl, n_trials=20)
    workers = [join(storage), join(storage)]
    with pytest.warns(
        RuntimeWarning, match=r"optimizer NelderMead\(\) rather than CMAES"
    ) as caught:
        assert len(set(take_turns(workers, bowl, 140))) == 160
    assert len(caught) == 1
    assert searches(workers[0]) == [0] * 20 + [20] * 140
    assert workers[0].best_value < 1e-2


@pytest.mark.parametrize(
    ("module", "name", "other", "reason"),
    [
        (_maker, "__version__", "99", f"release {optkit.__version__} rather than 99"),
        (_maker, "_processor", lambda: "abacus", "processor .* rather than abacus"),
        (_search, "configured", None, "not those that this process proposes"),
    ],
    ids=["release", "processor", "unknown"],
)
def test_a_study_that_cannot_be_replayed_warns_once_and_at_once(
    storage, monkeypatch, module, name, other, reason
):
    def other_steps(template, space, configured=_search.configured, **params):
        return configured(optkit.CMAES(sigma0=0.7), space, **params)

    join(storage).optimize(bowl, n_trials=5)
    monkeypatch.setattr(module, name, other or other_steps)
    study = join(storage)
    with pytest.warns(RuntimeWarning, match=reason):
        study.optimize(bowl, n_trials=1)
    study.optimize(bowl, n_trials=5)
    join(storage).optimize(bowl, n_trials=5)
    assert searches(study) == [0] * 5 + [5] * 11
    assert len(set(points(study))) == 16


def test_a_long_study_is_rebuilt_without_replay_and_running_workers_follow(storage, monkeypatch):
    first = join(storage)
    first.optimize(bowl, n_trials=210)
    before, asked, ask = first.best_value, [], optkit.Optimizer.ask
    second = join(storage)
    monkeypatch.setattr(optkit.Optimizer, "ask", lambda self, n: asked.append(n) or ask(self, n))
    second.optimize(bowl, n_trials=1)
    assert len(asked) == 1
    assert len(set(take_turns([first, second, join(storage)], bowl, 90))) == 301
    assert searches(first) == [0] * 210 + [210] * 91
    assert max(trial.value for trial in first.trials[210:230]) < 1
    assert first.best_value < before / 3


def test_workers_that_compute_differently_stop_rebuilding(storage, monkeypatch):
    monkeypatch.setattr(_client, "maker_of", lambda _: _maker.Maker("same", "same", "same"))
    workers = [join(storage, "cma-es"), join(storage, "nelder-mead")]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        take_turns(workers, bowl, 80)
    assert 1 <= len(caught) <= 2
    assert len(set(searches(workers[0])[-40:])) == 2


def test_workers_that_disagree_settle_in_a_search_each(storage):
    workers = [join(storage, "cma-es"), join(storage, "nelder-mead")]
    with pytest.warns(RuntimeWarning, match="cannot be replayed") as caught:
        assert len(set(take_turns(workers, bowl, 80))) == 80
    assert len(caught) == 1
    entries = [entry_of(trial) for trial in workers[0].trials]
    assert [(e.search, e.maker.optimizer) for e in entries] == [
        (0, "CMAES()"),
        (1, "NelderMead()"),
    ] * 40


@pytest.mark.parametrize("optimizer", ["auto", "cma-es", "nelder-mead"])
def test_trials_whose_workers_died_do_not_stall_it(storage, optimizer):
    study = join(storage, optimizer)
    for _ in range(3):
        study.optimize(bowl, n_trials=3)
        bowl(join(storage, optimizer).ask())
    study.optimize(bowl, n_trials=200)
    assert study.best_value < 1e-3


def test_a_worker_that_stalls_before_its_entry_is_taken_in_later(storage, monkeypatch):
    monkeypatch.setattr(_client, "PATIENCE", 0.01)
    prompt, slow = join(storage), join(storage)
    prompt.optimize(bowl, n_trials=10)
    trial_id = storage.create_new_trial(prompt._study_id)
    prompt.optimize(bowl, n_trials=2)
    trial = optuna.Trial(slow, trial_id)
    slow.tell(trial, bowl(trial))
    take_turns([prompt, slow], bowl, 140)
    assert set(searches(prompt)[11:]) == {11}
    assert prompt.best_value < 1e-2


def test_a_trial_whose_parameters_are_read_before_its_entry_is_not_repeated(storage, monkeypatch):
    """A database is read table by table, while other workers write."""
    first, second = join(storage), join(storage)
    first.optimize(bowl, n_trials=5)
    bowl(first.ask())
    trial = second.ask()
    torn = copy.deepcopy(second.trials)
    torn[5].system_attrs = {}
    reads, read = [torn], Logbook.trials
    monkeypatch.setattr(Logbook, "trials", lambda self: reads.pop() if reads else read(self))
    bowl(trial)
    assert len(set(points(first))) == 7


def test_batches_hold_distinct_points_from_the_first_on():
    def grid(trial):
        return trial.suggest_int("n", 0, 7) + trial.suggest_categorical("c", [2, 0, 1, 3, 4])

    study = join(None)
    for size in (16, 12, 12):
        for trial, value in [(t, grid(t)) for t in [study.ask() for _ in range(size)]][::-1]:
            study.tell(trial, value)
    assert len(set(points(study))) == 40


def test_threads_share_one_search():
    def objective(trial):
        time.sleep(0.001)
        return bowl(trial)

    study = join(None)
    study.optimize(objective, n_trials=250, n_jobs=4)
    assert set(searches(study)) == {0}
    assert len(set(points(study))) == 250
    assert study.best_value < 0.05


def test_a_retried_trial_keeps_its_parameters_and_is_not_taken_for_the_original():
    study = join(None)
    study.optimize(bowl, n_trials=5)
    failed = study.trials[-1]
    retry = optuna.create_trial(
        state=TrialState.WAITING,
        params=failed.params,
        distributions=failed.distributions,
        system_attrs=failed.system_attrs,
    )
    study.add_trial(retry)
    study.optimize(bowl, n_trials=3)
    assert entry_of(study.trials[5]) is None
    assert study.trials[5].params == failed.params
    assert len(set(points(study))) == 7


def test_a_retry_of_a_failed_trial_does_not_rebuild_the_search():
    study = join(None)
    study.optimize(lambda trial: math.nan if trial.number == 4 else bowl(trial), n_trials=5)
    notes = study.trials[4].system_attrs
    study.add_trial(optuna.create_trial(state=TrialState.WAITING, system_attrs=notes))
    study.optimize(bowl, n_trials=3)
    assert entry_of(study.trials[-1]).search == 0


@pytest.mark.parametrize("n_own", [0, 2])
@pytest.mark.parametrize("old_optimizer", ["cma-es", "nelder-mead"])
@pytest.mark.parametrize("numbers", [(0, 7, 2, 3, 4), (5, 4, 3, 2, 1, 0), (0, 1, 9), (0, 0, 2)])
def test_trials_of_another_study_are_learned_from_and_not_replayed(numbers, old_optimizer, n_own):
    """Some of them land on their old numbers. A warning would be an error here."""
    old = join(None, old_optimizer, seed=9)
    old.optimize(bowl, n_trials=10)

    def go_on(seed):
        storage = optuna.storages.InMemoryStorage()
        study = join(storage, seed=seed)
        study.optimize(bowl, n_trials=n_own)
        study.add_trials(old.trials[number] for number in numbers)
        study.optimize(bowl, n_trials=3)
        join(storage, seed=seed).optimize(bowl, n_trials=3)
        assert {entry_of(trial).search for trial in study.trials[-6:]} == {n_own + len(numbers)}
        return set(points(study)[-6:])

    assert not go_on(seed=0) & go_on(seed=1), "the old study's seed has replaced the new one"


def test_a_study_that_is_added_whole_goes_on_as_it_would_have():
    old, new = join(None), join(None, seed=1)
    old.optimize(bowl, n_trials=10)
    new.add_trials(old.trials)
    for study in old, new:
        study.optimize(bowl, n_trials=5)
    assert points(new) == points(old)


def test_an_entry_is_stored_as_a_little_json(tmp_path):
    storage = optuna.storages.RDBStorage(f"sqlite:///{tmp_path}/study.db")
    study = join(storage, sampler=optuna.samplers.RandomSampler())
    study.ask()
    entry = TrialEntry(trial=0, search=1, seed=2, unfinished=[3], maker=_maker.Maker(*"abc"))
    Logbook(study).write_entry(study.trials[0], entry)
    stored = join(storage).trials[0]
    assert entry_of(stored) == entry
    assert stored.system_attrs == {
        "optkit:entry": {"trial": 0, "search": 1, "seed": 2, "unfinished": [3]},
        "optkit:maker": {"release": "a", "optimizer": "b", "processor": "c"},
    }
    storage.engine.dispose()
