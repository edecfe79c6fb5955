"""The audit of five published papers: one module for each, and the writer of its page."""
