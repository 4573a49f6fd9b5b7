import numpy as np
import pytest
from distributed import Client, LocalCluster

import symrel as sr

lam, mu, eta = sr.symbols("lambda mu eta")
n = sr.symbols("n", integer=True)
plant = sr.Series(
    sr.KOutOfN(2, sr.Copies(sr.Component("pump", rate=lam, repair=mu), n)),
    sr.Component("shaft", law=sr.Weibull(eta, 2)),
)
VALUES = {lam: 1e-3, mu: 0.1, eta: 1e4, n: 3, "t": 1000}
UNCERTAIN = {
    lam: sr.distributions.lognormal(mean=1e-3, error_factor=3),
    eta: sr.distributions.uniform(5e3, 2e4),
}


@pytest.fixture(scope="module")
def client():
    private = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **private) as cluster, Client(cluster) as client:
        yield client


def test_a_cluster_gives_the_same_samples_to_the_last_bit(client):
    here, there = (
        sr.propagate(plant, "unreliability", UNCERTAIN, VALUES, samples=1024, seed=5, executor=executor)
        for executor in (None, client)
    )
    assert np.array_equal(here.values, there.values)
    assert (here.mean, here.error, here.quantiles) == (there.mean, there.error, there.quantiles)
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 16


def test_a_cluster_gives_the_same_table(client):
    grid = {n: [2, 3], "t": np.linspace(0, 5000, 300)}
    assert (
        sr.sweep(plant, "reliability", grid, VALUES, executor=client).csv()
        == sr.sweep(plant, "reliability", grid, VALUES).csv()
    )


def test_errors_and_limits_cross_to_the_workers(client):
    with pytest.raises(sr.ModelError, match="must not be negative"):
        sr.sweep(plant, "reliability", {lam: [-1]}, VALUES, executor=client)
    with sr.limits(states=2), pytest.raises(sr.TooLarge):
        sr.sweep(plant, "reliability", {n: [9]}, VALUES, executor=client)
