"""Start-up, Ctrl-C and the memory of `fit`, each in a process of its own."""

import os
import signal
import subprocess
import sys
import tempfile
import time

from timing import duration

FIRST_DRAW = """
import time, numpy, numba, scipy.linalg, sklearn.base
start = time.perf_counter()
from dppfast import DPPSampler
DPPSampler(5).fit(numpy.random.rand(100, 10)).sample()
print(time.perf_counter() - start)
"""
IMPORT = (
    "import time; start = time.perf_counter(); import dppfast; print(time.perf_counter() - start)"
)
LONG_BATCH = """
import numpy, dppfast
sampler = dppfast.DPPSampler(200, n_jobs=2).fit(numpy.random.rand(2000, 300))
sampler.sample()
print(flush=True)
try:
    sampler.sample(100_000)
except KeyboardInterrupt:
    print(flush=True)
"""
FIT_MEMORY = """
import tracemalloc, numpy, dppfast
X = numpy.random.default_rng(0).standard_normal((500_000, 64), dtype="float32")
dppfast.DPPSampler(20).fit(X[:5000]).sample()
tracemalloc.start()
dppfast.DPPSampler(20).fit(X).sample()
print(tracemalloc.get_traced_memory()[1] / X.nbytes)
"""


def measure(code, **environment):
    output = subprocess.check_output([sys.executable, "-c", code], env=os.environ | environment)
    return float(output)


def interruption():
    command = [sys.executable, "-c", LONG_BATCH]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        time.sleep(1)
        start = time.perf_counter()
        child.send_signal(signal.SIGINT)
        child.stdout.readline()
        return time.perf_counter() - start


def run():
    print("\n| Work | Measured |\n|---|---|")
    print(f"| `import dppfast` | {duration(measure(IMPORT))} |")
    with tempfile.TemporaryDirectory() as cache:
        for work in ("on a new machine, compiling", "in a later process"):
            seconds = measure(FIRST_DRAW, NUMBA_CACHE_DIR=cache)
            print(f"| first `fit` and draw {work} | {duration(seconds)} |")
    print(f"| Ctrl-C in a long batch on two threads | {duration(interruption())} |")
    print(f"| peak memory of `fit`, 500,000 × 64 float32 | {measure(FIT_MEMORY):.2f} × X |")


if __name__ == "__main__":
    run()
