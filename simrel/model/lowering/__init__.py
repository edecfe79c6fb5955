"""Lists a model's states by trying the rules on each, which gives a `Process`."""

from simrel.model.lowering.process import list_states, lower

__all__ = ["list_states", "lower"]
