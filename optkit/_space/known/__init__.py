"""Known constraints: those on the variables alone, which every proposed point meets."""
