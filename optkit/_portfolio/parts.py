"""The parts of `Auto` and of `Bayesian`, in the order in which they lead."""

from optkit._portfolio.front.descents import Descents
from optkit._portfolio.front.evolution import ScalarizedEvolution
from optkit._portfolio.front.genetic import Genetic
from optkit._portfolio.front.hypervolume import HypervolumePart, LeadingHypervolumePart
from optkit._portfolio.front.scalarized import ConstrainedRuns, ScalarizedRuns
from optkit._portfolio.front.variation import Differences, Interpolation, Mutation
from optkit._portfolio.part import Part
from optkit._portfolio.single.bayesian import BayesianPart, LeadingBayesianPart
from optkit._portfolio.single.categories import CategoriesPart
from optkit._portfolio.single.last import CMAPart, NoisyPart, OwnSearchPart
from optkit._portfolio.single.local import AxesPart, QuasiNewtonPart, TrustRegionPart
from optkit._portfolio.single.logarithmic import LogarithmicPart
from optkit._portfolio.single.squares import ErrorBarsPart, GaussNewtonPart, RestartsPart

PARTS: tuple[type[Part], ...] = (
    # One objective.
    LogarithmicPart,
    AxesPart,
    TrustRegionPart,
    BayesianPart,
    QuasiNewtonPart,
    CMAPart,
    NoisyPart,
    CategoriesPart,
    # Several.
    HypervolumePart,
    Descents,
    Interpolation,
    Differences,
    Mutation,
    Genetic,
    ScalarizedEvolution,
    ConstrainedRuns,
)

#: Those of `Auto` for residuals, where Gauss-Newton steps replace the other local searches.
SQUARES_PARTS: tuple[type[Part], ...] = (
    ErrorBarsPart,
    RestartsPart,
    GaussNewtonPart,
    CMAPart,
    NoisyPart,
    CategoriesPart,
)

#: The Gaussian process while it lasts, and then the optimizer's own search.
BAYESIAN_PARTS = LeadingBayesianPart, OwnSearchPart, LeadingHypervolumePart, ScalarizedRuns
