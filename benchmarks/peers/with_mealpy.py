import json
import sys
import time

import mealpy

size = json.load(sys.stdin)["size"]


def rate(optimiser: type) -> float:
    problem = {
        "obj_func": lambda x: x @ x,
        "bounds": mealpy.FloatVar([-1] * size, [1] * size),
        "minmax": "min",
        "log_to": None,
    }
    began = time.perf_counter()
    optimiser(epoch=100, pop_size=100).solve(problem, seed=0)
    return 10_100 / (time.perf_counter() - began)


optimisers = {"jaya": mealpy.JA.OriginalJA, "woa": mealpy.WOA.OriginalWOA}
rates = {name: max(rate(optimiser) for _ in range(5)) for name, optimiser in optimisers.items()}
print(json.dumps({**rates, "version": mealpy.__version__}))
