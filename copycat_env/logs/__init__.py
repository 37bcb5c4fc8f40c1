"""Logs of learners that ran elsewhere: reading them, and auditing their secrecy."""

from ..moved import forward

forward(__name__)  # an earlier release had a module at this path
