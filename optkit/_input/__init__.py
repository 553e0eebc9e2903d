"""Checks of what users pass, and the messages for what is wrong with it."""
