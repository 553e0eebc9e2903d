"""One process's copy of the search that all of a study's processes share."""

from collections.abc import Sequence

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from optkit import Optimizer
from optkit._tuning import Candidate, Search
from optkit.optuna._logbook import Entry, entry_of, is_preset, overridden_in
from optkit.optuna._outcomes import OutcomeReader

# A replica is lost once this many trials have differed from its proposals. A few can, after a
# process stalled, so every trial that matches forgives a part of one.
_TOLERATED_MISSES = 6
_FORGIVEN_PER_MATCH = 0.25


class Replica:
    """A search that is replayed from a study's trials.

    A `Search` is deterministic, and each trial's entry says what had finished when it began.
    So every process can make the same calls in the same order: for each trial by number, tell
    what had finished, then ask. They all get the same candidates and hold the same search, without
    storing any of its state. A resumed process simply has more to replay.

    Parameters
    ----------
    template
        The optimizer.
    reader
        A reader that has read no trial yet.
    number
        Which search to replay. The trials of any other are foreign to it.
    own
        The numbers of this process's trials, kept up to date by the caller.

    Attributes
    ----------
    candidates
        The proposals for unfinished trials, by trial number.
    distributions
        The latest distribution of each parameter.
    """

    def __init__(
        self, template: Optimizer, reader: OutcomeReader, number: int, own: set[int]
    ) -> None:
        self.number = number
        self.candidates: dict[int, Candidate] = {}
        self.distributions: dict[str, BaseDistribution] = {}
        self.search: Search | None = None
        self._template = template
        self._own = own
        self._reader = reader
        self._position = 0  # the first trial that has not been replayed
        self._untold: list[int] = []  # of the trials before it
        self._founded_here = False
        self._misses = 0.0

    @property
    def lost(self) -> bool:
        """Whether the search's trials are not those that this replica proposes.

        That happens when they were made by another optimizer, release or kind of processor. The
        process that began the search is never lost, so two that disagree do not both leave.
        """
        return self._misses >= _TOLERATED_MISSES and not self._founded_here

    def unfinished_before(self, number: int, trials: Sequence[FrozenTrial]) -> list[int]:
        """Return the unfinished trials before `number`. Safe while another thread advances."""
        unsure = {*range(self._position, number), *self._untold}
        return sorted(n for n in unsure if n < number and not trials[n].state.is_finished())

    def is_current(self, trials: Sequence[FrozenTrial]) -> bool:
        """Return whether no entry has appeared or changed since its trial was replayed."""
        return all((self._entry(trials[n]) is None) != (n in self.candidates) for n in self._untold)

    def advance(self, trials: Sequence[FrozenTrial], number: int, *, patient: bool) -> bool:
        """Replay up to trial `number`, or until lost.

        If `patient`, stop and return False where `trials` lacks something that another process
        is writing at this moment.
        """
        while self._position <= number and not self.lost:
            trial = trials[self._position]
            if (entry := self._entry(trial)) is not None:
                unfinished = set(entry.unfinished)
                due = [trials[n] for n in self._untold if n not in unfinished]
                finished = [t for t in due if t.state.is_finished()]
                if patient and len(finished) < len(due):
                    return False
                if self.search is None:
                    self.search = Search(self._template, entry.seed)
                    self._founded_here = trial.number in self._own
                self._tell(self.search, finished)
                self.candidates[trial.number] = self.search.ask()
            elif patient and _awaits_entry(trial):
                return False
            self._untold.append(trial.number)
            self._position += 1
        return True

    def _entry(self, trial: FrozenTrial) -> Entry | None:
        entry = entry_of(trial)
        return entry if entry is not None and entry.search == self.number else None

    def _tell(self, search: Search, trials: list[FrozenTrial]) -> None:
        for trial in trials:
            self.distributions.update(trial.distributions)
            candidate = self.candidates.pop(trial.number, None)
            outcome = self._reader.read(trial, candidate)
            if candidate is None:
                search.tell(outcome)
            elif candidate.differences(outcome.domains, outcome.values) <= overridden_in(trial):
                self._misses = max(self._misses - _FORGIVEN_PER_MATCH, 0.0)
                search.tell(outcome, candidate)
            else:
                self._misses += 1
                search.withdraw(candidate)
                search.tell(outcome)
        told = {trial.number for trial in trials}
        self._untold = [n for n in self._untold if n not in told]


def _awaits_entry(trial: FrozenTrial) -> bool:
    """Return whether a trial has only just been created: an entry comes before any parameter."""
    return trial.state == TrialState.RUNNING and not is_preset(trial) and entry_of(trial) is None
