"""The optimisers by name."""

from mgsim.search import baselines, swarms

OPTIMISERS = {
    "jaya": swarms.jaya,
    "woa": swarms.woa,
    "gwo": swarms.gwo,
    "pso": swarms.pso,
    "ga": baselines.ga,
    "ica": baselines.ica,
    "random": baselines.random,
}
