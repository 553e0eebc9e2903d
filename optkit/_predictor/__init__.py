"""Models of a run in the user's own variables and units: for users, reports and noisy answers."""
