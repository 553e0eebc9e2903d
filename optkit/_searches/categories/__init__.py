"""Lets a search that knows only numbers work in a space with categories."""
