"""What one process does to take part in one study."""

import threading
import time
from dataclasses import replace

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from optkit import Optimizer
from optkit._tuning import Candidate, Search, domain_of
from optkit.optuna._logbook import Entry, Logbook, entry_of, is_preset
from optkit.optuna._outcomes import requests_of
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
        self._replica = self._new_replica(0)
        self._lock = threading.Lock()

    def begin(self, trial: FrozenTrial) -> None:
        """Write a new trial's entry. It takes no lock, since the holder may be waiting for it."""
        if not is_preset(trial):
            self._own.add(trial.number)
            unfinished = self._replica.unfinished_before(trial.number, self._logbook.trials())
            self._logbook.write_entry(
                trial, Entry(trial.number, self._replica.number, self._seed, unfinished)
            )

    def candidate(self, number: int) -> Candidate:
        """Return the candidate that answers a running trial's requests."""
        with self._lock:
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
        """Note any replaced values, which other processes would take for a loss of step."""
        candidate = self._candidates.pop(trial.number, None)
        if candidate is None or trial.number not in self._own:
            return
        if names := candidate.differences(*requests_of(trial)):
            self._logbook.write_overridden(trial, names)

    def _find_candidate(self, number: int) -> Candidate:
        deadline = time.monotonic() + PATIENCE
        while True:
            trials = self._logbook.trials()
            trial, entry = trials[number], entry_of(trials[number])
            if entry is None and is_preset(trial):
                return (self._replica.search or Search(self._template, self._seed)).improvise(
                    number
                )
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
        return Replica(self._template, self._sign, number, self._own)
