"""The control law and its integration: arrays in, arrays out."""
