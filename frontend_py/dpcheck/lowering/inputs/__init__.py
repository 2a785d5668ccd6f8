"""The inputs of a claim: their types, their symbols and their adjacency."""
