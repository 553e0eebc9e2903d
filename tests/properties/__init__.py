"""Random combinations of features, with the promises of the manual checked on each."""
