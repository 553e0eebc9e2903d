"""Several objectives: a scheduler of parts, and the part that makes any search serve as one.

A point's *outputs* are its objectives and then its constraints, and a *table* has a row of them
for each point. The objectives of a failed point are all NaN. *Unit* values are objectives scaled so
that the front runs from 0 to 1 in each, which is why the user's units do not matter.
"""
