"""The foot-mounted method, beside its paper's claim."""

from dataclasses import replace

import numpy as np

from evaluation.accuracy.page import table
from evaluation.corpus import cases
from evaluation.fitting.foot import held_out_settings, miss
from rpdr.methods.foot import FootSettings, track_foot

HEADER = ["Walk", "Truth", "Distance (m)", "Error (m)", "Error (%)", "Held out (m)", "Height, not levelled (m)"]


def section() -> str:
    rows, held_out = [], held_out_settings()
    for case in cases("foot"):
        shipped, unseen, unlevelled = (
            track_foot(case.recording(), settings=settings)
            for settings in (FootSettings(), held_out[case.name], replace(FootSettings(), least_rise=0.0))
        )
        distance, error = shipped.length.sum(), miss(case, shipped)
        figures = error, 100 * error / distance, miss(case, unseen), float(np.sum(unlevelled.rise))
        rows.append([case.name, case.labels["truth"], round(distance), *figures])
    return f"""## On the foot

Huang et al. report an error of 2% of the distance (1.2 m after a 60 m loop), and 2.6 m of false climb on that loop.
Here the error is a loop's gap in three dimensions, or the RMS distance from the heel's marker after the best yaw.

{table(HEADER, rows, digits=2)}

The method's settings were chosen on these three walks; "held out" chooses them on the other two. All three are on
level ground, and `foot` takes a stride that rises by under {FootSettings().least_rise:g} m as level.
The last column is where the height ends without that rule. None of the walks has stairs or a magnetometer, so those
are tested in simulation only.
"""


if __name__ == "__main__":
    print(section())
