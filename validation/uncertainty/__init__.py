"""Measures how often the intervals of `simrel uncertainty` hold the true values."""
