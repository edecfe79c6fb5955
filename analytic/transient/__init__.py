"""Time-dependent values of Markov chains."""
