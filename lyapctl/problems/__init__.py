"""Checked settings to a system, a start, a measure, limits and a drive."""
