"""Stand-ins for real ledgers, for the demo and for tests. They listen on loopback only.

This folder holds what every sandbox shares: the HTTP server, an in-process transport, switchable faults,
rate limits, saved state and the page shell. Each ledger has a package of its own beside them.
"""
