"""What follows from a model without running it: in general, and for each kind of model."""
