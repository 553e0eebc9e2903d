"""Each study chooses its runs, gives them to the runner, and makes a table of them."""
