"""What is minimized. A problem knows nothing of solvers or measures."""
