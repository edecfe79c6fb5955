"""How often the intervals cover known answers, and how often `check` raises a false alarm."""
