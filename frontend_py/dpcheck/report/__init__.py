"""A module per output format. Each turns a `Report` into text and prints nothing."""
