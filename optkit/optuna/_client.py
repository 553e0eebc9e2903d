"""What one process does to take part in one study.

A search is known by its *start*: the number of the trial from which on it is replayed. A process
joins the latest search of its own maker. It begins a new one, which the others then join, if there
is none, if replaying it would take long, or if the replay does not give the stored trials.

Trials that are added from another study bring their entries along, and a few may land on their old
numbers. So only a search that starts after the last added trial counts as one of this study's.
"""

import math
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from optkit import Optimizer
from optkit._data.results import Signs
from optkit._input import checks
from optkit._optimizers.template import for_objectives
from optkit._space.optuna_ranges import range_of
from optkit.optuna._enqueued import near_best
from optkit.optuna._logbook import (
    Logbook,
    TrialEntry,
    entry_of,
    is_from_another_study,
    is_preset,
    order_of,
)
from optkit.optuna._maker import difference, maker_of
from optkit.optuna._outcomes import OutcomeReader, requests_of
from optkit.optuna._replica import Replayed, Replica
from optkit.optuna._trials import TrialPlan

#: Seconds to wait for the entry of a trial that was created just before ours. It takes one write
#: to the storage, so a longer wait means that its worker has died or has another sampler.
PATIENCE = 2.0
_POLL_INTERVAL = 0.002
#: A study of at most so many trials is always replayed, which takes seconds at the most.
SMALL_STUDY = 200
#: In a larger one, so many trials are. Processes that make one trial each then rebuild the search
#: only this seldom, and at 2,000 trials the replay costs a twentieth of their sampling.
MAX_REPLAY = 100
#: After so many replays that diverged, a process keeps to a search of its own. Otherwise two that
#: compute differently for an unknown reason would rebuild the search at every trial.
_MAX_DIVERGENCES = 3


class StudyClient:
    """Enters this process's trials into the shared search, and finds their plans.

    Its methods may be called from several threads.
    """

    def __init__(self, logbook: Logbook, template: Optimizer, seed: int, signs: Signs) -> None:
        self._logbook, self._seed, self._signs = logbook, seed, signs
        self._template = for_objectives(template, len(signs))
        self._maker = maker_of(template)
        self._replicas: dict[int, Replica] = {}  #: By their start.
        self._starts: dict[int, int] = {}  #: The search of each running trial that has an entry.
        self._latest: TrialEntry | None = None  #: The last that this process wrote.
        self._least_start = 0  #: Just after the last trial from another study.
        self._plans: dict[int, TrialPlan] = {}
        self._running: dict[int, FrozenTrial] = {}
        self._answered: dict[int, set[str]] = {}
        self._n_divergences = 0
        self._has_warned = False
        self._lock = threading.Lock()
        # Entries have a lock of their own, since the holder of the other may be waiting for one.
        self._entry_lock = threading.RLock()

    def begin(self, trial: FrozenTrial) -> None:
        """Write a new trial's entry."""
        # Optuna adds each request to this very object, so it has their order on any storage.
        self._running.setdefault(trial.number, trial)
        if is_preset(trial):
            return
        with self._entry_lock:
            trials, number = self._logbook.trials(), trial.number
            for other in trials[self._latest.trial if self._latest else 0 : number]:
                if is_from_another_study(other, trials):
                    self._least_start = max(self._least_start, other.number + 1)
            previous = None
            if self._latest is None:
                self._seed = next((entry.seed for entry in self._entries(trials)), self._seed)
                previous = next(self._entries(reversed(trials[:number])), None)
            start = self._choose_search(trials, number)
            unfinished = self._replica(start).unfinished_before(number, trials)
            self._enter(trial, TrialEntry(number, start, self._seed, unfinished, self._maker))
        if previous and previous.maker != self._maker:
            self._warn(difference(previous.maker, self._maker))

    def plan(self, number: int, names: Iterable[str] = ()) -> TrialPlan:
        """The plan that answers a running trial's requests, now those for `names`."""
        with self._lock:
            self._answered.setdefault(number, set()).update(names)
            if number not in self._plans:
                self._plans[number] = self._find_plan(number)
            return self._plans[number]

    def planned(self, number: int) -> dict[str, BaseDistribution]:
        """The latest distributions of the parameters that a trial has values for."""
        plan = self.plan(number)
        replica = self._replicas.get(self._starts.get(number, -1))
        known = replica.distributions if replica else {}
        return {
            name: known[name]
            for name, value in plan.values.items()
            if name in known and value in range_of(known[name])
        }

    def finish(self, trial: FrozenTrial) -> None:
        """Store the order of a trial's requests, and which values a wrapping sampler replaced."""
        plan = self._plans.pop(trial.number, None)
        answered = self._answered.pop(trial.number, set())
        with self._entry_lock:
            has_entry = self._starts.pop(trial.number, None) is not None
        if (running := self._running.pop(trial.number, None)) is None:
            return
        requested = dict.fromkeys([*(order_of(running) or running.params), *trial.params])
        order = [name for name in requested if name in trial.params]
        self._logbook.write_order(trial, order)
        if not has_entry:
            return
        names = {n for n in order if n not in answered and not trial.distributions[n].single()}
        if plan is not None:
            names |= plan.differences(*requests_of(trial, order, plan))
        if names:
            self._logbook.write_overridden(trial, names)

    def _entries(self, trials: Iterable[FrozenTrial]) -> Iterator[TrialEntry]:
        return (e for e in map(entry_of, trials) if e and e.search >= self._least_start)

    def _choose_search(self, trials: Sequence[FrozenTrial], number: int) -> int:
        """The start of the search that trial `number` joins or begins."""
        own = self._latest if self._latest and self._latest.search >= self._least_start else None
        if own and own.search <= number and self._n_divergences >= _MAX_DIVERGENCES:
            return own.search
        since = own.trial if own and own.trial < number else max(number - SMALL_STUDY, 0)
        entries = [own, *self._entries(trials[since:number])]
        starts = [e.search for e in entries if e and e.maker == self._maker and e.search <= number]
        start = max(starts, default=None)
        if start is not None and (
            start in self._replicas or number <= SMALL_STUDY or number - start <= MAX_REPLAY
        ):
            return start
        return min(max(self._new_start(trials, number), self._least_start), number)

    def _new_start(self, trials: Sequence[FrozenTrial], number: int) -> int:
        """Just after all finished trials and all of other makers.

        So processes that begin at the same time agree on it if they can share a search, and
        otherwise get different random numbers.
        """
        for trial in reversed(trials[:number]):
            entry = entry_of(trial)
            if trial.state.is_finished() or (entry and entry.maker != self._maker):
                return trial.number + 1
        return 0

    def _find_plan(self, number: int) -> TrialPlan:
        deadline, position = math.inf, None
        while True:
            trials = self._logbook.trials()
            trial, entry = trials[number], entry_of(trials[number])
            if entry is None and is_preset(trial):
                return near_best(trials, number, self._signs, self._seed)
            if entry is None:
                self.begin(trial)
                continue
            if entry.maker != self._maker:  # The trial was begun by another process.
                self._enter(trial, replace(entry, search=number, maker=self._maker))
                continue
            with self._entry_lock:
                self._starts.setdefault(number, entry.search)
                replica = self._replica(entry.search)
            replayed = replica.advance(trials, number)
            if replica.position != position:  # The patience is for each trial that it waits at.
                deadline, position = time.monotonic() + PATIENCE, replica.position
            if replayed is Replayed.DONE and number in replica.plans:
                return replica.plans[number]
            if replayed is Replayed.WAITING and time.monotonic() < deadline:
                time.sleep(_POLL_INTERVAL)
            elif replayed is not Replayed.DIVERGED:
                unfinished = replica.unfinished_before(number, trials)
                self._enter(trial, replace(entry, search=number, unfinished=unfinished))
            elif self._n_divergences < _MAX_DIVERGENCES:
                self._n_divergences += 1
                self._enter(trial, replace(entry, search=number))
                self._warn("its trials are not those that this process proposes")

    def _enter(self, trial: FrozenTrial, entry: TrialEntry) -> None:
        """Write an entry, and drop the replicas that no trial of this process needs any more."""
        with self._entry_lock:
            self._logbook.write_entry(trial, entry)
            self._latest, self._starts[entry.trial] = entry, entry.search
            needed = set(self._starts.values())
            self._replicas = {s: each for s, each in self._replicas.items() if s in needed}

    def _replica(self, start: int) -> Replica:
        if start not in self._replicas:
            reader = OutcomeReader(self._signs, self._logbook.keeps_order)
            self._replicas[start] = Replica(self._template, self._maker, reader, start)
        return self._replicas[start]

    def _warn(self, reason: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            checks.warn(
                f"The study cannot be replayed, since {reason}. The search is rebuilt from the "
                "trials, and goes on from the best of them.",
                RuntimeWarning,
            )
