"""The search for a pulse."""
