"""`verify`: tests published tables and formulas, and looks for the slips behind wrong ones."""
