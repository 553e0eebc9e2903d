"""The parts of `Auto` for several objectives. `wrappers/objectives` has their terms."""
