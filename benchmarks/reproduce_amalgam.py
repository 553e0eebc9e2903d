"""Reproduce Bosman, Grahl and Thierens (2009), AMaLGaM and iAMaLGaM on bbob.

python benchmarks/reproduce_amalgam.py --published published_ert.csv [--parts models]
"""

from study import Rows, Study

from optkit import AMaLGaM, IAMaLGaM

UNIMODAL = [1, 2, 5, 6, 8, 9, 10, 11, 12, 13, 14]
SEPARABLE = [1, 2, 5]


def incremental(study: Study) -> Rows:
    """Does iAMaLGaM need fewer evaluations on unimodal functions? The ratio of ERTs to 1e-7."""
    cells = {"functions": UNIMODAL, "dimensions": [5, 20]}
    plain, ours = (
        study.run(f"unimodal-{kind.__name__}", kind(), **cells).ert for kind in (AMaLGaM, IAMaLGaM)
    )
    yield "dimension", *(f"f{f}" for f in UNIMODAL)
    for dim in 5, 20:
        yield dim, *(ours[f, dim][-1] / plain[f, dim][-1] for f in UNIMODAL)


def models(study: Study) -> Rows:
    """Do the smaller models need fewer on separable functions in 40-D? The ERT to 1e-7."""
    yield "optimizer", "covariance", *(f"f{f}" for f in SEPARABLE)
    for kind in AMaLGaM, IAMaLGaM:
        for model in "full", "bayesian", "diagonal":
            name, optimizer = f"{model}-{kind.__name__}", kind(covariance=model)
            ert = study.run(name, optimizer, functions=SEPARABLE, dimensions=40).ert
            yield kind.__name__, model, *(ert[f, 40][-1] for f in SEPARABLE)


if __name__ == "__main__":
    Study("amalgam", __doc__, incremental, models).main()
