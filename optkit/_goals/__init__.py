"""Goals: each reduces the outputs of an evaluation to the one number that a search minimizes."""
