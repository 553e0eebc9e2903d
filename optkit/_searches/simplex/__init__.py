"""Nelder-Mead with reshaping and halfruns (Doerr, Fouz, Schmidt and Wahlström 2009)."""
