import json
import sys
import time

import mealpy

task = json.load(sys.stdin)
size, optimiser = task["size"], {"jaya": mealpy.JA.OriginalJA, "woa": mealpy.WOA.OriginalWOA}[task["method"]]


def search() -> float:
    began = time.perf_counter()
    problem = {
        "obj_func": lambda x: x @ x,
        "bounds": mealpy.FloatVar([-1] * size, [1] * size),
        "minmax": "min",
        "log_to": None,
    }
    optimiser(epoch=100, pop_size=100).solve(problem, seed=0)
    return time.perf_counter() - began


print(json.dumps({"runs": 5, "seconds": min(search() for _ in range(5)), "version": mealpy.__version__}))
