"""Whether `verify` finds slips that were planted, and finds none in noise."""
