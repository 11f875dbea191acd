"""Random files in XIIDM and CGMES: our power flow against pypowsybl's, in its voltages and in the limits it breaks.

Usage: python -m benchmarks.powsybl_random [FILES_OF_EACH_FORMAT]
"""

import sys

from benchmarks.tables import header, row
from tests.formats.powsybl.oracle import NoLoadFlowError
from tests.formats.powsybl.random_grids import FORMATS, compared

AGREED = 1e-6


def main(count: int) -> None:
    header(
        "Format", "Files", "Its load flow fails", "Largest gap where they agree, p.u.", "Overloads", "Seeds that differ"
    )
    for format_name in FORMATS:
        failed, overloads, gaps, differing = 0, 0, [0.0], []
        for seed in range(count):
            try:
                found = compared(seed, format_name)
            except NoLoadFlowError:
                failed += 1
                continue
            overloads += len(found.their_overloads)
            if found.voltage_gap < AGREED and found.our_overloads == found.their_overloads:
                gaps.append(found.voltage_gap)
            else:
                differing.append(f"{seed} ({found.voltage_gap:.1e})")
        row(format_name, count, failed, max(gaps), overloads, ", ".join(differing) or "none")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
