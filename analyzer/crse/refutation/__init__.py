"""Proposes two inputs and an event. Untrusted: only `crse.confirm` makes a witness of them."""
