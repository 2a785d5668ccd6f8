"""Python values over IR terms, and the pure operations on them."""
