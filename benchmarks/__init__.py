"""lyapctl beside the scripts that a researcher would write. Run it with `make bench`."""
