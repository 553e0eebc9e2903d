"""The parts of `Auto` and of `Bayesian` for several objectives, in the order in which they lead."""

from collections.abc import Callable
from functools import partial

from optkit._strategies.auto.local_parts import QuasiNewtonPart, TrustRegionPart
from optkit._strategies.auto.part import is_small_box
from optkit._strategies.auto.parts import CategoriesPart, CMAPart
from optkit._strategies.auto.portfolio import Portfolio
from optkit._strategies.base import Context, Strategy
from optkit._strategies.front.bayesian import MAX_EVALS, ExpectedImprovement
from optkit._strategies.front.descents import Descents
from optkit._strategies.front.evolution import AimedEvolution
from optkit._strategies.front.genetic import Genetic
from optkit._strategies.front.variation import Differences, Interpolation, Mutation
from optkit._strategies.wrappers.objectives.archive import FrontArchive
from optkit._strategies.wrappers.objectives.part import FrontPart
from optkit._strategies.wrappers.objectives.scalarized import ScalarizedRuns

#: A run under constraints has this share of the evaluations so far, and at least so many for each
#: of D + 1. Many rough points are worth more than a few exact ones.
RUN_SHARE, LEAST_RUN = 0.02, 10


class PlainCMAPart(CMAPart):
    """Runs are many, and a model for each would take most of the time."""

    uses_model = False


class ConstrainedRuns(ScalarizedRuns):
    """Short runs of the search for one objective, which brings its constraint handler."""

    least_share = 0.3

    def __init__(self, context: Context, archive: FrontArchive) -> None:
        parts = TrustRegionPart, QuasiNewtonPart, PlainCMAPart, CategoriesPart
        super().__init__(context, archive, partial(Portfolio, parts=parts))

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.constrained

    def run_length(self) -> int:
        return int(max(RUN_SHARE * self.archive.n_evals, LEAST_RUN * (self.domain.dim + 1)))


class LeadingImprovement(ExpectedImprovement):
    def leads(self) -> bool:
        return self.archive.n_evals < MAX_EVALS


FRONT_PARTS: tuple[type[FrontPart], ...] = (
    ExpectedImprovement,
    Descents,
    Interpolation,
    Differences,
    Mutation,
    Genetic,
    AimedEvolution,
    ConstrainedRuns,
)


def auto_parts(context: Context, archive: FrontArchive) -> list[FrontPart]:
    return [part(context, archive) for part in FRONT_PARTS if part.applies(context)]


def bayesian_parts(
    build: Callable[[Context], Strategy], context: Context, archive: FrontArchive
) -> list[FrontPart]:
    """The process while it lasts, and then the search that `build` makes."""
    first = [LeadingImprovement(context, archive)] if is_small_box(context.domain) else []
    return [*first, ScalarizedRuns(context, archive, build)]
