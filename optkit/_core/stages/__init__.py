"""The stages between a run and its searches. Each wraps the next.

Reevaluation    only if noisy: sets evaluations aside to find out what the answer is
Backlog         hands out again what was put back, and splits batches that are too large
Caching         only where points may repeat: answers known points without an evaluation
Searching       maps between the user's points and the strategies', and rebuilds a search
"""
