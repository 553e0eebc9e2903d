"""The parts for several objectives.

*Unit* values are objectives scaled so that the front runs from 0 to 1 in each, which is why the
user's units do not matter.
"""
