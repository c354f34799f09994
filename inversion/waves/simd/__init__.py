"""The fused back end: Fourier derivatives of 32 grid lines at a time, in vector registers.

numba checks a cached kernel only against the file that defines it. After an edit to `lanes.py` or
`butterflies.py`, delete this folder's `__pycache__`.
"""
