"""Many runs: the grid, its batches and the workers that compute them."""
