"""Other people's smoothers, each choosing its own smoothing, for equally spaced values."""

import numpy as np
from scipy.interpolate import make_smoothing_spline


def scipys(y: np.ndarray) -> np.ndarray:
    t = np.arange(float(len(y)))
    return make_smoothing_spline(t, y)(t)


def whittakers(y: np.ndarray, *, correlated: bool = False) -> np.ndarray:
    from whittaker_eilers import WhittakerSmoother

    search = WhittakerSmoother(1.0, 2, len(y)).smooth_optimal(y.tolist(), break_serial_correlation=correlated)
    return np.array(search.get_optimal().get_smoothed())


def wavelet_shrinkage(y: np.ndarray, wavelet: str) -> np.ndarray:
    """Coifman and Donoho's translation-invariant denoising, with hard thresholds at σ √(2 log n).

    The length must be a power of two. The coarsest 16 coefficients of each shift are kept, and σ is from the finest.
    """
    import pywt

    levels = pywt.swt(y, wavelet, level=int(np.log2(len(y))) - 4)
    threshold = np.median(np.abs(levels[-1][1])) / 0.6745 * np.sqrt(2 * np.log(len(y)))
    return pywt.iswt([(coarse, pywt.threshold(detail, threshold, "hard")) for coarse, detail in levels], wavelet)
