"""A phone's sensor errors and a person's step length: fitted once, saved, and applied to every walk."""

from rpdr.calibration.fitting import calibrate
from rpdr.calibration.profile import Calibration, CalibrationError, Correction, StepLength
from rpdr.calibration.storage import load_calibration

__all__ = ["Calibration", "CalibrationError", "Correction", "StepLength", "calibrate", "load_calibration"]
