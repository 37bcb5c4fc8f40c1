"""From observers' scores to the secrecy figures."""
