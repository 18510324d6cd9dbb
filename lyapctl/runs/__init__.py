"""One run: its outcome, its verdict and what is made from it."""
