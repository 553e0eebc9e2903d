"""Hyperparameter spaces on top of the optimizers, shared by the Optuna and scikit-learn hosts.

An optimizer searches a fixed box of numbers. A tuning space has categories, and parameters that
exist only under conditions, and is discovered as the trials run. `Search` bridges the two.
"""

from optkit._tuning.domains import Choice, Domain, Range, domain_of
from optkit._tuning.history import KnownSpace
from optkit._tuning.search import Search
from optkit._tuning.template import checked_template, draw_seed
from optkit._tuning.trials import Candidate, Outcome

__all__ = [
    "Candidate",
    "Choice",
    "Domain",
    "KnownSpace",
    "Outcome",
    "Range",
    "Search",
    "checked_template",
    "domain_of",
    "draw_seed",
]
