"""The most free variables that each kind of search takes."""

#: A full covariance matrix: decomposing it takes time D³.
MAX_FULL_DIM = 2_000
#: A simplex: its D + 1 vertices take 200 MB here, and a dozen copies exist at the start.
MAX_SIMPLEX_DIM = 5_000
#: The diagonal AMaLGaMs: one generation of 10·√D points takes 2.5 GB here.
MAX_DIAGONAL_EDA_DIM = 100_000
#: The searches whose memory is linear in D: a batch of 128 points takes 1 GB here.
MAX_LINEAR_DIM = 1_000_000

USE_DIAGONAL = "use covariance='diagonal'"
USE_LINEAR = "use Auto, or CMAES with covariance='diagonal'"


def check_dimension(what: str, dim: int, limit: int, advice: str) -> None:
    """Refuse more than `limit` free variables, before anything of that size is allocated."""
    if dim > limit:
        if dim > MAX_LINEAR_DIM:
            advice = f"no method takes more than {MAX_LINEAR_DIM}, so fix some with equal bounds"
        raise ValueError(f"{what} is limited to {limit} variables, got {dim}; {advice}")


def check_linear(what: str, dim: int) -> None:
    check_dimension(what, dim, MAX_LINEAR_DIM, "")


def check_full_matrix(dim: int, advice: str = USE_DIAGONAL) -> None:
    check_dimension("a full covariance matrix", dim, MAX_FULL_DIM, advice)
