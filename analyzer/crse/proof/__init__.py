"""Proofs by coupling. `search` proposes a certificate, and `check` alone accepts one."""
