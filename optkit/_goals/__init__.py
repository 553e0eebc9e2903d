"""Goals: each reduces the outputs of an evaluation to the one number that a search minimizes.

The history keeps outputs whole, and a goal is applied where they are used. So a search that reads
old evaluations sees them by the goal that holds now.
"""
