"""From transcripts to numbers: a row of features for each arm of each episode."""

from ...moved import forward

forward(__name__)  # an earlier release had a module at this path
