"""Estimates the parameters of one law from observed times."""
