"""Sending users' code to other processes, and telling whether it has changed."""
