"""Numba kernels for the CPU. Each releases the GIL, is compiled on first use and is cached on disk."""

import numba

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
kernel = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})
# Extremes vectorise only if NaN is ruled out. Where there is one, the result means nothing.
extremes_kernel = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "nsz", "nnan"})
exact_kernel = numba.njit(cache=True, nogil=True, error_model="numpy")
