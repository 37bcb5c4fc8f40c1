import cvxpy
import numpy as np
import pytest

from copycat_agents import g_optimal_design
from copycat_env import make_instance
from meters import report, seconds


def excess(arms, weights):
    """How far the largest leverage lies above the rank, as a share of it."""
    weights = np.maximum(weights, 0) / np.maximum(weights, 0).sum()
    leverages = np.vecdot(arms @ np.linalg.inv((arms.T * weights) @ arms), arms)
    return leverages.max() / arms.shape[1] - 1


def by_cvxpy(arms, solver):
    """The D-optimal design, which Kiefer and Wolfowitz showed to be the G-optimal one."""
    n_arms, dim = arms.shape
    weights = cvxpy.Variable(n_arms, nonneg=True)
    moments = np.einsum("ki,kj->ijk", arms, arms).reshape(dim * dim, n_arms)
    information = cvxpy.reshape(moments @ weights, (dim, dim), order="C")
    aim = cvxpy.Maximize(cvxpy.log_det(information))
    cvxpy.Problem(aim, [cvxpy.sum(weights) == 1]).solve(solver)
    return weights.value


@pytest.mark.parametrize(("n_arms", "dim", "repeats"), [(64, 16, 7), (1000, 32, 2)])
def test_the_design_against_cvxpy(n_arms, dim, repeats):
    arms = make_instance(f"sphere,n_arms={n_arms},dim={dim}").arms
    found = {}
    solvers = {"ours": lambda: g_optimal_design(arms)}
    solvers |= {name: lambda name=name: by_cvxpy(arms, name) for name in ("SCS", "CLARABEL")}
    jobs = (lambda name=name: found.update({name: solvers[name]()}) for name in solvers)
    ours, *theirs = seconds(*jobs, repeats=repeats)
    rivals = ", ".join(
        f"{name} {time:.3g} s (to {excess(arms, found[name]):.3%})"
        for name, time in zip(list(solvers)[1:], theirs, strict=True)
    )
    report(f"design ({n_arms}, {dim}): {ours:.3g} s, {min(theirs) / ours:.1f} times: {rivals}")
    assert excess(arms, found["ours"]) <= 0.001
    assert min(theirs) / ours >= 20
