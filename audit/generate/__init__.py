"""Makes programs to check. The same seed always gives the same program."""
