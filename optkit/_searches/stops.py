"""Why a search ends."""

from enum import StrEnum


class Stop(StrEnum):
    # The search has gone as far as it can, which may mean that it is at a minimum.
    SHRUNK = "the step has vanished"
    FLAT = "the values no longer differ"
    NO_GAIN = "the best value no longer changes"

    # It has broken down, or given up.
    DIVERGED = "the step grows without limit"
    ILL_CONDITIONED = "the covariance matrix is ill-conditioned"
    STAGNATED = "it stagnates"
    NOISE = "noise hides the differences between values"
    DOMINATED = "it is converging to a worse point than is known"
    OUT_OF_STEPS = "it has run out of steps"
    FAILED_START = "its start has failed"
    NO_GRADIENT = "there is no gradient to follow"
    NOT_SMOOTH = "the function is not smooth"
    NOT_SEPARABLE = "the variables interact"
    INFEASIBLE = "the constraints cannot be met nearby"

    # It had a fixed task, such as to fill an archive.
    FINISHED = "it has finished"

    @property
    def suggests_minimum(self) -> bool:
        return self in (Stop.SHRUNK, Stop.FLAT, Stop.NO_GAIN)
