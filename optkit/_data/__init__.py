"""What evaluations gave: single results, the record of a run, and its best point."""
