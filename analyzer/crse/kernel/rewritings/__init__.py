"""Programs that show an observer exactly the same as a given one."""
