"""Reads what people keep in files: text, tables, and the failure and repair times in them."""
