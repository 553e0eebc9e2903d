"""All that optimizers share: checks, the space, bookkeeping and the loop."""
