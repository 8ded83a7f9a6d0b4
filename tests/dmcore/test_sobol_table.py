import zipfile
from pathlib import Path

import numpy as np
from hatchling.builders.wheel import WheelBuilder
from scipy.stats import qmc

from dmcore.simulation.sobol import directions


def test_points_are_those_of_scipy_in_every_dimension():
    steps = directions(qmc.Sobol.MAXDIM)
    # SciPy goes in Gray code order: each point differs from the last by one direction number.
    changed = [(n & -n).bit_length() - 1 for n in range(1, 64)]
    points = np.bitwise_xor.accumulate(steps[:, changed], axis=1).T / 2.0**52
    assert np.array_equal(points, qmc.Sobol(qmc.Sobol.MAXDIM, scramble=False).random(64)[1:])


def test_the_table_and_its_notice_ship_in_the_wheel(tmp_path):
    builder = WheelBuilder(str(Path(__file__).parents[2]))
    (wheel,) = builder.build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        assert {"dmcore/simulation/joe_kuo.txt.gz", "dmcore/simulation/joe_kuo.LICENSE"} <= set(
            archive.namelist()
        )
