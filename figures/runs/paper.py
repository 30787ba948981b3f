"""The parameters that arXiv:2507.14076 gives. Everything else takes them from here.

Energies and rates are in units of γ, or of η where γ = 0. What the paper leaves open is chosen in each figure's
script, and listed in docs/departures.md.
"""

# Figure 2: one Kerr mode grows a cat from the vacuum.
CAT = {"delta": 0.0, "U": 1.0, "G": 3 + 3j, "gamma": 0.0, "eta": 1.0}
CAT_GAUSSIANS = 32
CAT_TIME = 5.0
CAT_CUTOFF = 100

# Figure 3: one weakly nonlinear mode.
WEAK_KERR = {"delta": 0.1, "U": 0.2, "G": 0.3 + 0.3j, "gamma": 1.0, "eta": 0.0}
WEAK_KERR_GAUSSIANS = 12
ONE_MODE_SHIFT = 1e-12  # λ in (T + λ)θ̇ = V, for figures 2 and 3

# Figure 4: a ring of three sites, with a loss κ on each bond.
RING = {"delta": 0.0, "U": 10.0, "J": 0.0, "gamma": 1.0, "eta": 1.0}
RING_GAUSSIANS = 128

# Figures 6 to 8: the periodic L×L lattice.
LATTICE = {"delta": -20.0, "U": 40.0, "J": 20.0, "gamma": 1.0, "eta": 1.0}
LATTICE_GAUSSIANS = 16
LATTICE_SHIFT = 1e-10
FINAL_TIME = {5: 20, 6: 40, 8: 60, 10: 120, 12: 120}  # for each L
SIZES = tuple(FINAL_TIME)

# Its critical drive and exponents.
G_C = 1.0
BETA = 0.32641871
NU = 0.62997097
Z = 2.0235

# The random starts: the ranges of the squeezing r, its angle φ, and the real and imaginary parts of q and p.
W0 = {"r": (0, 1e-4), "phi": (0, 1e-4), "real": (0, 1e-3), "imaginary": (1e-5, 1e-3)}
W1 = {"r": (0, 1e-2), "phi": (0, 1e-2), "real": (0.13, 0.14), "imaginary": (1.6e-5, 1.4e-4)}
