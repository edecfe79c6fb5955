"""Spreads the models of a study over processes or a cluster, within a budget."""
