"""Playing an agent through episodes, a round or a batch at a time, under a referee."""

from ..moved import forward

forward(__name__)  # an earlier release had a module at this path
