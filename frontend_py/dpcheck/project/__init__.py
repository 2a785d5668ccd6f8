"""The checked project: its files, configuration, environment and suppressions. Nothing here needs a parser."""
