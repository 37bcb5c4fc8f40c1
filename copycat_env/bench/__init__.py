"""The benchmark: planning its trials, and playing them."""
