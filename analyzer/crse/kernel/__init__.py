"""All that `proved` rests on, besides the semantics. `check` alone accepts a certificate."""
