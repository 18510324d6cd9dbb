"""YAML or Python values to checked settings. Nothing is built here."""
