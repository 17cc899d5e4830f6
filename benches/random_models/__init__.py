"""Random ordinary models, each with a posterior computed without Calibrant. See docs/accuracy.md."""

import os

# Cases run side by side, and their matrices are too small to gain from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
