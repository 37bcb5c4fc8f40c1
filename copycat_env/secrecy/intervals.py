"""95% confidence intervals."""

Z = 1.959964  # the normal quantile of a two-sided 95% interval


def binomial_interval(hits: float, trials: float) -> list[float]:
    """The Clopper-Pearson interval of a rate. With no hit it runs from 0 to an upper limit."""
    from scipy.special import betaincinv  # the beta quantile, without scipy.stats's slow import

    low = betaincinv(hits, trials - hits + 1, 0.025) if hits else 0.0
    high = betaincinv(hits + 1, trials - hits, 0.975) if hits < trials else 1.0
    return [float(low), float(high)]
