"""Rerun the experiments of the five papers. Prints tables, and saves plots in the current folder.

Usage: python examples/benchmarks/papers.py [DATA_FOLDER]    (without it, only the generated graphs)
"""

import sys
import warnings
from pathlib import Path

import papers_generated
import papers_real
from common import DATA_SOURCES

if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The result (collapsed|shattered)")  # sweeps pass through bad settings
    if len(sys.argv) > 1:
        papers_real.run(Path(sys.argv[1]))
    else:
        print(DATA_SOURCES)
    papers_generated.run()
