"""Instances by name, and users' tables as instances."""
