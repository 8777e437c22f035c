"""A process remembers its last tile of terrain, and may outlive the run that read it."""

import numpy as np


def test_the_next_run_in_a_process_takes_the_changed_terrain(case):
    case.run(output={"variables": ["air_temperature"]}, physics={"lapse_rate_k_per_km": 6.5})
    case.dem(lambda lat, lon: 4200 + 0 * (lat + lon))
    # The forcing has 270 K at 4000 m.
    np.testing.assert_allclose(case.run().air_temperature, 270 - 0.2 * 6.5, atol=0.011)
