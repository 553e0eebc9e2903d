"""Regression models of evaluations, which searches and reports share."""
