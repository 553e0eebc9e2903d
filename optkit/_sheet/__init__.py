"""The sheet in which people keep their experiments: a CSV file with a row for each."""
