"""Random models whose failures are rare, simulated and set beside their solutions."""
