"""The search for the slip behind refuted numbers."""
