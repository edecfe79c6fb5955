"""Systems of independent units that are never repaired, solved without listing their states.

The formulas are those of R. E. Barlow and F. Proschan, Statistical Theory of Reliability and Life
Testing: Probability Models, Holt, Rinehart and Winston, New York, 1975.
"""
