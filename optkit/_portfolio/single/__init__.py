"""The parts for one objective."""
