"""Assignment 2: be Chloe. Read handout.md, then replace each `raise`."""

import numpy as np

from copycat_env import Observer, Problem, Transcript


class Counter(Observer):
    """Step 2. Breaks OD-LinBAI."""

    def score(self, problem: Problem, transcript: Transcript) -> np.ndarray:
        # for coefficients, count in transcript: ...
        raise NotImplementedError


class Detective(Observer):
    """Steps 3 and 4. Breaks the agent in padded.py."""

    def score(self, problem: Problem, transcript: Transcript) -> np.ndarray:
        raise NotImplementedError
