"""Run all benchmarks, or those named: python -m benchmarks [NAME ...]"""

import argparse
import logging
import tempfile
from pathlib import Path

from benchmarks import delivery
from benchmarks import horizons
from benchmarks import hourly
from benchmarks import inputs
from benchmarks import kernel
from benchmarks import overpass
from benchmarks import planning
from benchmarks import scaling
from benchmarks import stations

BENCHMARKS = {
    "kernel": kernel.run,
    "horizons": horizons.run,
    "hourly": hourly.run,
    "scaling": scaling.run,
    "month": scaling.month,
    "planning": planning.run,
    "overpass": overpass.run,
    "overpass-memory": overpass.memory,
    "stations": stations.run,
    "point": delivery.point,
    "monthly-memory": delivery.monthly_memory,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark named {', '.join(unknown)}")
    logging.getLogger("tprad").setLevel(logging.ERROR)
    print("Inputs:", "the real plateau" if inputs.REAL else "generated (TPRAD_REAL_DATA is not set)")
    with tempfile.TemporaryDirectory(prefix="tprad-benchmark-") as folder:
        for name in names:
            print(name)
            BENCHMARKS[name](Path(folder))


if __name__ == "__main__":
    main()
