"""Python source to SRPFOR."""
