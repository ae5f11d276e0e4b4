"""The plumbing of compiled kernels: Numba's options, SIMD and BLAS."""
