"""Random large systems of independent parts, and their lifetime measures from the definitions in mpmath."""

import math

import mpmath

import symrel as sr


def life(law, t):
    """Survival, failure and density."""
    numbers = [mpmath.mpf(x.p) / x.q for x in vars(law).values()]
    if isinstance(law, sr.Lognormal):
        z = (mpmath.log(t) - numbers[0]) / numbers[1]
        return mpmath.ncdf(-z), mpmath.ncdf(z), mpmath.npdf(z) / (numbers[1] * t)
    if isinstance(law, sr.Gamma | sr.Erlang):
        shape, rate = numbers
        density = rate**shape * t ** (shape - 1) * mpmath.exp(-rate * t) / mpmath.gamma(shape)
        sides = (mpmath.gammainc(shape, *ends, regularized=True) for ends in ([rate * t], [0, rate * t]))
        return *sides, density
    scale, shape = numbers if isinstance(law, sr.Weibull) else (1 / numbers[0], 1)
    worn = (t / scale) ** shape
    return mpmath.exp(-worn), -mpmath.expm1(-worn), shape * worn / t * mpmath.exp(-worn)


def random_law(rng, unit=1):
    """Any built-in law, with a time scale near `unit`, and now and then an extreme shape."""
    rate = rng.randint(20, 300) / 100
    return rng.choice(
        [
            sr.Exponential(rate / unit),
            sr.Weibull(rate * unit, rng.choice([0.1, 0.5, 1.1, 2, 3.3, 4.1, 12.7, 60])),
            sr.Gamma(rng.choice([0.01, 0.3, 0.5, 0.9, 1.5, 2.5, 19.5, 50.1, 260.3]), rate / unit),
            sr.Erlang(rng.choice([1, 2, 3, 9, 40]), rate / unit),
            sr.Lognormal(round(math.log(rate * unit), 2), rng.choice([0.004, 0.03, 0.1, 0.5, 2, 9])),
        ]
    )


def random_votes(rng, sizes):
    """One to three pairs (k, n), the innermost first."""
    counts = [rng.choice(sizes) for _ in range(rng.choice([1, 1, 2, 2, 3]))]
    few = rng.randint(1, 45)
    return [
        (rng.choice([1, n, min(few, n), max(n - few, 1), *[rng.randint(1, n)] * 3 * (n < 10**5)]), n)
        for n in counts
    ]


def nested(block, votes):
    for k, n in votes:
        block = sr.KOutOfN(k, sr.Copies(block, n))
    return block


def voted(row, votes):
    """Survival, failure and density of votes within votes, from those of one member."""
    p, q, density = row
    for k, n in votes:
        density *= k * mpmath.binomial(n, k) * p ** (k - 1) * q ** (n - k)
        if k - 0.5 > n * p:
            p = _tail(k, n, p, q)
            q = 1 - p
        else:
            q = _tail(n - k + 1, n, q, p)
            p = 1 - q
    return p, q, density


def _tail(k, n, p, q):
    term = total = mpmath.binomial(n, k) * p**k * q ** (n - k)
    while term > total * mpmath.eps and k < n:
        term *= p / q * (n - k) / (k + 1)
        total, k = total + term, k + 1
    return total
