"""Fit `compass-gps` on hand-held walks: its heading filter on `outdoor` and `mall`, its step size on `length`.

It counts steps as `adaptive-length` does, so run `adaptive_length` first. The GPS weight stays the paper's: the only
truth outdoors is that same GPS, against which the best weight is always 1.
"""

import numpy as np

from evaluation.corpus import cases
from evaluation.fitting import method_tuning as tuning
from evaluation.fitting.method_tuning import LEFT_OUT, direction_error, hand_held, stretch_of
from rpdr.methods.adaptive_length import count_peaks
from rpdr.methods.compass_gps import blend_heading

PAPERS_TIME_CONSTANT = 0.124  # s: a weight of 0.8 at 5 Hz (section 6.2)
GRID = {
    "tilt_window": (0.12, 0.5, 1.0, 2.0, 4.0),
    "time_constant": (PAPERS_TIME_CONSTANT, 0.5, 2.0, 5.0, 10.0, 20.0, 40.0),
}


def main() -> None:
    walks = hand_held("outdoor") + cases("mall")[::6]

    def errors(**point: float) -> list[float]:
        return [direction_error(case, stretch_of(case).t, blend_heading(stretch_of(case), **point)) for case in walks]

    fits = []
    for left_out, heading in zip(LEFT_OUT, tuning.search(GRID, walks, errors), strict=True):
        liu = tuning.held_out_constants("adaptive-length", left_out)
        counter = {stage: liu[stage] for stage in ("filter", "peaks", "rhythm")}
        shares = [
            float(case.labels["metres"])
            / len(count_peaks(stretch_of(case).magnitude, counter))
            / float(case.labels["height"])
            for case in hand_held("length")
            if case.fold != left_out
        ]
        fits.append(counter | {"step": {"share_of_height": float(np.median(shares))}, "heading": heading})
    tuning.save("compass-gps", fits)


if __name__ == "__main__":
    main()
