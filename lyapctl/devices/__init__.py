"""Neutral-atom machines: what each accepts, and the programs that it reads.

Every machine here has one global laser at phase 0, which drives the Rydberg Hamiltonian

    H = (Ω/2) Σ X_k − δ Σ n_k + Σ_(k<m) C₆/r_km⁶ n_k n_m,

where level 1 is the Rydberg state. Rates are in rad/µs, times in µs and lengths in µm, but a name
that ends in `_ns` is a whole number of nanoseconds. Nothing here needs a vendor's library.
"""
