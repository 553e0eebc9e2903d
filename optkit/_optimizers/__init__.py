"""The public optimizers: each checks its own parameters and composes strategies."""
