"""An observer of your own.

copycat bench --agent od-linbai --observer examples/own_observer.py:LongestRun
"""

import numpy as np

from copycat_env import Observer, Problem, Transcript


class LongestRun(Observer):
    """Suspects the arms that were pulled many times in a row."""

    def score(self, problem: Problem, transcript: Transcript) -> np.ndarray:
        longest = np.zeros(problem.n_arms)
        for coefficients, count in transcript:
            longest = np.maximum(longest, count * np.abs(coefficients))
        return longest
