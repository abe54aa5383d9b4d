"""Measurements too slow or too noisy for the tests. docs/performance.md has the results."""

import os

# Every figure is for one core. This must come before NumPy is imported.
for _pool in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_pool] = "1"
