"""The benchmark of agents against observers, and the audit of a log."""
