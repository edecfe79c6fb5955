"""Chains with times and rewards: their mean time to failure and their long run."""
