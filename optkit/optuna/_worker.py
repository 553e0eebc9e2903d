"""What one process does to take part in one study."""

import threading
import time
from collections.abc import Iterable
from dataclasses import replace

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from optkit import Optimizer
from optkit._tuning import Candidate, domain_of
from optkit.optuna._enqueued import near_best
from optkit.optuna._logbook import Entry, Logbook, entry_of, is_preset, order_of
from optkit.optuna._outcomes import OutcomeReader, requests_of
from optkit.optuna._replica import Replica

# Seconds to wait for the entry of a trial that was created just before ours. It takes one write
# to the storage, so a longer wait means that its worker has died or has another sampler.
PATIENCE = 2.0
_POLL_INTERVAL = 0.002


class Worker:
    """Enters this process's trials into the shared search, and finds their candidates.

    Its methods may be called from several threads.
    """

    def __init__(self, logbook: Logbook, template: Optimizer, seed: int, sign: int) -> None:
        self._logbook = logbook
        self._template = template
        self._seed = seed
        self._sign = sign
        self._own: set[int] = set()
        self._candidates: dict[int, Candidate] = {}
        self._running: dict[int, FrozenTrial] = {}
        self._answered: dict[int, set[str]] = {}
        self._replica = self._new_replica(0)
        self._lock = threading.Lock()

    def begin(self, trial: FrozenTrial) -> None:
        """Write a new trial's entry. It takes no lock, since the holder may be waiting for it."""
        # Optuna adds each request to this very object, so it has their order on any storage.
        self._running.setdefault(trial.number, trial)
        if not is_preset(trial):
            self._own.add(trial.number)
            unfinished = self._replica.unfinished_before(trial.number, self._logbook.trials())
            self._logbook.write_entry(
                trial, Entry(trial.number, self._replica.number, self._seed, unfinished)
            )

    def candidate(self, number: int, names: Iterable[str] = ()) -> Candidate:
        """Return the candidate that answers a running trial's requests, now those for `names`."""
        with self._lock:
            self._answered.setdefault(number, set()).update(names)
            if number not in self._candidates:
                self._candidates[number] = self._find_candidate(number)
            return self._candidates[number]

    def planned(self, number: int) -> dict[str, BaseDistribution]:
        """Return the latest distributions of the parameters that a trial has values for."""
        candidate = self.candidate(number)
        known = self._replica.distributions
        return {
            name: known[name]
            for name, value in candidate.values.items()
            if name in known and value in domain_of(known[name])
        }

    def finish(self, trial: FrozenTrial) -> None:
        """Store the order of a trial's requests, and which values a wrapping sampler replaced."""
        candidate = self._candidates.pop(trial.number, None)
        answered = self._answered.pop(trial.number, set())
        if (running := self._running.pop(trial.number, None)) is None:
            return
        requested = dict.fromkeys([*(order_of(running) or running.params), *trial.params])
        order = [name for name in requested if name in trial.params]
        self._logbook.write_order(trial, order)
        if trial.number not in self._own:
            return
        names = {n for n in order if n not in answered and not trial.distributions[n].single()}
        if candidate is not None:
            names |= candidate.differences(*requests_of(trial, order, candidate))
        if names:
            self._logbook.write_overridden(trial, names)

    def _find_candidate(self, number: int) -> Candidate:
        deadline = time.monotonic() + PATIENCE
        while True:
            trials = self._logbook.trials()
            trial, entry = trials[number], entry_of(trials[number])
            if entry is None and is_preset(trial):
                return near_best(trials, number, self._sign, self._seed)
            if entry is None:
                self.begin(trial)
            elif entry.search != self._replica.number:
                self._logbook.write_entry(trial, replace(entry, search=self._replica.number))
            elif not self._replica.is_current(trials):
                self._replica = self._new_replica(self._replica.number)
            elif not self._replica.advance(trials, number, patient=time.monotonic() < deadline):
                time.sleep(_POLL_INTERVAL)
            elif self._replica.lost:
                self._replica = self._new_replica(self._replica.number + 1)
            else:
                return self._replica.candidates[number]

    def _new_replica(self, number: int) -> Replica:
        reader = OutcomeReader(self._sign, self._logbook.keeps_order)
        return Replica(self._template, reader, number, self._own)
