"""The answer of a noisy run: where to look for it, and how to measure it fairly."""
