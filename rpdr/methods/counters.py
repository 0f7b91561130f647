"""The five classic step counters that Xiao et al. 2014 compare against (section VI).

Each takes the size of the acceleration at `RATE`, in m/s², and gives the samples at which steps end. None counts
where that signal's standard deviation is below `activity` m/s².
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from rpdr.arrays import Flags, Floats, Integers
from rpdr.methods.stretch import moving_mean, samples
from rpdr.orientation.world import RATE

ACTIVITY_WINDOW = 0.8  # s
TREND_WINDOW = 2.0  # s, whose mean stands for gravity
HOP = 5  # samples between two estimates of the cadence
FREQUENCY_STEP = 0.02  # Hz, of the short-time Fourier transform
WAVELETS = 24  # between the lowest and the highest cadence


def zero_crossing(magnitude: Floats, *, smoothing: float, hysteresis: float, activity: float) -> Integers:
    """A step each time the signal, smoothed by a Gaussian of `smoothing` s, rises through ±`hysteresis` m/s²."""
    wave = gaussian_filter1d(_without_gravity(magnitude), smoothing * RATE)
    outside = np.flatnonzero(np.abs(wave) > hysteresis)
    above = wave[outside] > 0
    ends = outside[1:][above[1:] & ~above[:-1]]
    return ends[_is_active(magnitude, activity)[ends]]


def peak_detection(
    magnitude: Floats, *, smoothing: float, prominence: float, interval: float, activity: float
) -> Integers:
    """A step at each peak of the smoothed signal that stands out by `prominence` m/s², `interval` s apart at least."""
    wave = gaussian_filter1d(magnitude, smoothing * RATE)
    ends: Integers = find_peaks(wave, distance=samples(interval), prominence=prominence, wlen=samples(TREND_WINDOW))[0]
    return ends[_is_active(magnitude, activity)[ends]]


def stft(magnitude: Floats, *, window: float, lowest: float, highest: float, tilt: float, activity: float) -> Integers:
    """Steps at the strongest frequency between `lowest` and `highest` Hz in a Hann window of `window` s.

    tilt: the power of the frequency that divides the spectrum, so that a harmonic does not win over the cadence.
    """
    size = samples(window) | 1
    frames = sliding_window_view(np.pad(_without_gravity(magnitude), size // 2), size)[::HOP]
    frequencies = np.arange(lowest, highest, FREQUENCY_STEP)
    waves = np.hanning(size)[:, None] * np.exp(-2j * np.pi * np.outer(np.arange(size) / RATE, frequencies))
    spectrum = np.hypot(frames @ waves.real, frames @ waves.imag) / frequencies**tilt
    return _count_cycles(frequencies[spectrum.argmax(axis=1)], _is_active(magnitude, activity))


def cwt(magnitude: Floats, *, width: float, lowest: float, highest: float, tilt: float, activity: float) -> Integers:
    """Steps at the ridge of a Morlet wavelet transform; `width` is the wavelet's ω₀, and the rest are as in `stft`."""
    size = HOP * fft.next_fast_len((len(magnitude) + samples(width / lowest)) // HOP + 1)  # padded against wrapping
    # The wavelets pass nothing above RATE / HOP, so a shorter inverse transform gives every HOP-th sample.
    spectrum = fft.rfft(_without_gravity(magnitude), size)[: size // HOP]
    hertz = np.arange(len(spectrum)) * RATE / size
    frequencies = np.geomspace(lowest, highest, WAVELETS)
    strength = [np.abs(fft.ifft(spectrum * np.exp(-0.5 * (width * (hertz / f - 1)) ** 2))) / f**tilt for f in frequencies]
    return _count_cycles(frequencies[np.argmax(strength, axis=0)], _is_active(magnitude, activity))


def autocorrelation(
    magnitude: Floats, *, smoothing: float, lowest: float, highest: float, similarity: float, tilt: float, activity: float
) -> Integers:
    """Two steps per stride, the lag at which the signal best repeats, if it correlates above `similarity`.

    The cadence lies between `lowest` and `highest` Hz. So that three or four steps are not taken for a stride, a lag
    scores half of the correlation at half of it too, and loses `tilt` per second.
    """
    wave = gaussian_filter1d(_without_gravity(magnitude), smoothing * RATE)
    lags = np.arange(samples(2 / highest), samples(2 / lowest) + 1)
    padded = np.pad(wave, 2 * lags[-1])
    centres = np.arange(0, len(wave), HOP) + 2 * lags[-1]
    energy = np.cumsum(padded**2)

    def correlation(lag: int, span: int) -> Floats:
        products = np.cumsum(padded[:-lag] * padded[lag:])
        first = centres - (lag + span) // 2
        powers = (energy[first + span] - energy[first]) * (energy[first + lag + span] - energy[first + lag])
        return (products[first + span] - products[first]) / np.sqrt(powers + 1e-9)

    stride = np.array([correlation(lag, lag) for lag in lags])
    step = np.array([correlation(lag // 2, lag) for lag in lags])
    best = (stride + step / 2 - tilt * lags[:, None] / RATE).argmax(axis=0)
    repeats = stride[best, np.arange(len(best))] > similarity
    return _count_cycles(repeats * 2 * RATE / lags[best], _is_active(magnitude, activity))


def _without_gravity(magnitude: Floats) -> Floats:
    return magnitude - moving_mean(magnitude, TREND_WINDOW)


def _is_active(magnitude: Floats, activity: float) -> Flags:
    return moving_mean(magnitude**2, ACTIVITY_WINDOW) - moving_mean(magnitude, ACTIVITY_WINDOW) ** 2 > activity**2


def _count_cycles(cadence: Floats, active: Flags) -> Integers:
    """The samples at which the integral of the cadence (Hz, one per `HOP`) passes a whole number of steps."""
    steps = np.cumsum(np.repeat(cadence, HOP)[: len(active)] * active) / RATE
    return np.flatnonzero(np.diff(np.round(steps))) + 1
