"""Studies of the product itself. They run from the checkout, and are not installed."""
