"""From YAML, or Python values, to a checked and frozen `Config`."""
