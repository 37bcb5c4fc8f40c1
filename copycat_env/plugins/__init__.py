"""Finding users' agents and observers by name."""

from .names import is_observer, make_agent, make_observer, registered

__all__ = ["is_observer", "make_agent", "make_observer", "registered"]
