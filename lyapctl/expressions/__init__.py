"""Text to numbers, operators and kets. It knows nothing of YAML or pydantic."""
