"""Operators, states and their properties, in plain NumPy."""
