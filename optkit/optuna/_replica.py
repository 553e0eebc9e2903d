"""One process's copy of a search that several of a study's processes share."""

from collections.abc import Sequence
from enum import Enum, auto

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from optkit import Optimizer
from optkit.optuna._logbook import TrialEntry, entry_of, is_preset, order_of
from optkit.optuna._maker import Maker
from optkit.optuna._outcomes import OutcomeReader
from optkit.optuna._search import StudySearch
from optkit.optuna._trials import TrialPlan


class Replayed(Enum):
    """How far a replay came."""

    DONE = auto()
    WAITING = auto()  #: For something that another process is writing at this moment.
    DIVERGED = auto()  #: A trial of the search is not the one that this replica proposes.


class Replica:
    """A search that is rebuilt from the trials before `start`, and replayed from there on.

    A `StudySearch` is deterministic, and each trial's entry says what had finished when it began.
    So every process can make the same calls in the same order: for each trial by number, tell
    what had finished, then ask. They all get the same plans and hold the same search, without
    storing any of its state. Trials of other searches are told as points that were not asked for.

    Attributes
    ----------
    plans
        The proposals for unfinished trials, by trial number.
    distributions
        The latest distribution of each parameter.
    """

    def __init__(
        self, template: Optimizer, maker: Maker, reader: OutcomeReader, start: int
    ) -> None:
        self.plans: dict[int, TrialPlan] = {}
        self.distributions: dict[str, BaseDistribution] = {}
        self._template, self._maker, self._reader, self._start = template, maker, reader, start
        self._search: StudySearch | None = None
        self.position = start  #: The first trial that has not been replayed.
        self._untold = list(range(start))  #: Of the trials before it.
        self._read_once: int | None = None  #: The latest trial seen with parameters and no entry.

    def unfinished_before(self, number: int, trials: Sequence[FrozenTrial]) -> list[int]:
        """The unfinished trials before `number`. Safe while another thread advances."""
        unsure = {*range(self.position, number), *self._untold}
        return sorted(n for n in unsure if n < number and not trials[n].state.is_finished())

    def advance(self, trials: Sequence[FrozenTrial], number: int) -> Replayed:
        """Replay up to trial `number`. It can be called again, whatever it returns."""
        while self.position <= number:
            trial = trials[self.position]
            if (entry := self._entry(trial)) is not None:
                unfinished = set(entry.unfinished)
                due = [trials[n] for n in self._untold if n not in unfinished]
                if not all(each.state.is_finished() for each in due):
                    return Replayed.WAITING
                if self._search is None:
                    self._search = StudySearch(self._template, entry.seed, self._start)
                agreements = [self._tell(self._search, each) for each in due]
                self._untold = [n for n in self._untold if n in unfinished]
                if not all(agreements):
                    return Replayed.DIVERGED
                self.plans[trial.number] = self._search.ask(trial.number)
            elif self._awaits_entry(trial):
                return Replayed.WAITING
            self._untold.append(trial.number)
            self.position += 1
        return Replayed.DONE

    def _entry(self, trial: FrozenTrial) -> TrialEntry | None:
        """A trial's entry, if it belongs to this search."""
        entry = entry_of(trial)
        return (
            entry if entry and (entry.search, entry.maker) == (self._start, self._maker) else None
        )

    def _tell(self, search: StudySearch, trial: FrozenTrial) -> bool:
        """Tell a finished trial, and return whether it agrees with this replica."""
        self.distributions.update(trial.distributions)
        plan = self.plans.pop(trial.number, None)
        outcome = self._reader.read(trial, plan)
        if plan is None or plan.differences(outcome.ranges, outcome.values) <= {
            *(outcome.overridden or ())
        }:
            search.tell(outcome, plan)
            return True
        search.withdraw(plan)
        search.tell(outcome)
        # A worker that died could not note which values a wrapping sampler had replaced.
        has_died = trial.state == TrialState.FAIL and order_of(trial) is None
        return has_died or self._entry(trial) is None

    def _awaits_entry(self, trial: FrozenTrial) -> bool:
        """Whether a trial has only just been created.

        An entry is written before any parameter. But a database is read table by table, so only
        a second reading shows for certain that a trial with parameters has none.
        """
        if trial.state != TrialState.RUNNING or entry_of(trial) is not None:
            return False
        if not is_preset(trial):
            return True
        is_first_reading, self._read_once = self._read_once != trial.number, trial.number
        return is_first_reading
