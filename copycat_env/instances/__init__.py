"""Instances, which may hold the true θ: by name, and from users' tables."""
