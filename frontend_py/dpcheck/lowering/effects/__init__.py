"""What the code around a claim may do to state that outlives a call. docs/state.md has the rules."""
