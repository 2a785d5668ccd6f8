"""Questions about the source text and its tree, with no values involved."""
