"""The optimisers by name."""

from mgsim.search import baselines, multi, swarms

OPTIMISERS = {
    "jaya": swarms.jaya,
    "woa": swarms.woa,
    "gwo": swarms.gwo,
    "pso": swarms.pso,
    "ga": baselines.ga,
    "ica": baselines.ica,
    "random": baselines.random,
}
FRONT_OPTIMISERS = {
    "mojaya": multi.mojaya,
    "emojaya": multi.emojaya,
    "mogwo": multi.mogwo,
    "mmogwo": multi.mmogwo,
    "mopso": multi.mopso,
}
