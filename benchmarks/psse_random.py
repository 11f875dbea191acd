"""Our power flow of random RAW files against pypowsybl's: python -m benchmarks.psse_random [COUNT]"""

import sys
import tempfile
from pathlib import Path

from tests.formats.psse.random_files import voltage_gap

AGREED = 1e-6  # per unit


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        gaps = [voltage_gap(seed, Path(folder)) for seed in range(int([*sys.argv, 1000][1]))]
    differing = {seed: f"{gap:.2g}" for seed, gap in enumerate(gaps) if not gap <= AGREED}
    print(f"{len(gaps) - len(differing)} of {len(gaps)} agree, and the largest gap is {max(gaps):.2g} p.u.")
    if differing:
        print(f"By seed: {differing}")
    return bool(differing)


if __name__ == "__main__":
    sys.exit(main())
