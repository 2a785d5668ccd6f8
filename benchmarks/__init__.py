"""Speed, measured by hand and never in tests."""
