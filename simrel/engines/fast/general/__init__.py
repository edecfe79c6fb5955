"""One run at a time under the compiled rules, for models of any size. No states are listed."""
