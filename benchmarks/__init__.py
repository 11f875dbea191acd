"""Speed, memory and corpus runs. Each module prints Markdown: `python -m benchmarks.NAME`."""

import os

# Before NumPy or Ipopt loads: every figure is for one thread.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
