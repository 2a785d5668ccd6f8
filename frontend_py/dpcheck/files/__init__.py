"""Finding, decoding and screening source files, without a parser."""
