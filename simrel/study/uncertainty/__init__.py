"""Carries what is not known about a model's inputs into its measures."""
