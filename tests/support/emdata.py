"""MARE2DEM's EMData_2.2, read by the rules of its own Fortran reader."""

from pathlib import Path

import numpy as np


def read_emdata(path):
    """A key's text, or for `# Name: N` the words of its N rows. Rows of numbers are arrays."""
    lines = Path(path).read_text("ascii").splitlines()
    assert max(map(len, lines)) <= 180
    content = (kept for line in lines if (kept := line.split("!")[0].split("%")[0].strip()))
    found = {}
    for line in content:
        key, value = (part.strip() for part in line.split(":"))
        if key.startswith("#"):
            rows = [next(content).split() for _ in range(int(value))]
            found[key[2:]] = np.array(rows, float) if key.endswith(("Data", "Frequencies")) else rows
        else:
            found[key.split()[0]] = value
    return found
