"""Numba kernels for the CPU. Each releases the GIL, is compiled on first use and is cached on disk."""

import numba

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
kernel = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})
exact_kernel = numba.njit(cache=True, nogil=True, error_model="numpy")
