"""Errors and scores from fitting again: the bootstrap, and the comparison of models."""
