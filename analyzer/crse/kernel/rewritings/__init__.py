"""Rules that replace a program by one that shows an observer exactly the same, on every input.

Each is plain data with a method `apply`, which raises `Refused` unless the rule's conditions hold.
"""
