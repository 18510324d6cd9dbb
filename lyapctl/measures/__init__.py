"""Entanglement measures: value, gradient and bound side by side, one file per family."""
