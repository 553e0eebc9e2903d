"""The parts of the default method, and the rule that shares evaluations among them."""
