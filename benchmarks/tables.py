"""How fast the table reader streams five columns: python -m benchmarks.tables [ROWS]"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from analysis.units import Kind
from gascal.tables import Column, open_table


def main(rows: int) -> None:
    names = [f"p{number}" for number in range(5)]
    values = np.random.default_rng(1).normal(50, 1, (rows, len(names))).round(4)
    frame = pd.DataFrame(values, columns=[f"{name} [bar]" for name in names])
    with TemporaryDirectory() as folder:
        csv, xlsx = Path(folder, "log.csv"), Path(folder, "log.xlsx")
        frame.to_csv(csv, index=False)
        frame.to_excel(xlsx, index=False)
        for path in (csv, xlsx):
            start = time.process_time()
            with open_table(path, [Column(name, Kind.PRESSURE) for name in names]) as table:
                read = sum(1 for _ in table)
            print(f"{path.suffix}: {read / (time.process_time() - start):,.0f} rows a second of CPU time")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30_000)
