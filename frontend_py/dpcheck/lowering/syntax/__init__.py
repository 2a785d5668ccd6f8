"""A file for each family of syntax."""
