"""Users' code by name, and how it travels."""

from .names import is_observer, make_agent, make_observer, registered

__all__ = ["is_observer", "make_agent", "make_observer", "registered"]
