"""The parts of `Auto` and of `Bayesian` for several objectives, in the order in which they lead."""

from collections.abc import Callable
from functools import partial

from optkit._data.front_archive import FrontArchive
from optkit._portfolio.front.bayesian import MAX_EVALS, ExpectedImprovement
from optkit._portfolio.front.descents import Descents
from optkit._portfolio.front.evolution import AimedEvolution
from optkit._portfolio.front.genetic import Genetic
from optkit._portfolio.front.part import FrontPart
from optkit._portfolio.front.scalarized import ScalarizedRuns
from optkit._portfolio.front.variation import Differences, Interpolation, Mutation
from optkit._portfolio.local_parts import QuasiNewtonPart, TrustRegionPart
from optkit._portfolio.part import is_small_box
from optkit._portfolio.parts import CategoriesPart, CMAPart
from optkit._portfolio.portfolio import Portfolio
from optkit._searches.base import Context, Strategy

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
