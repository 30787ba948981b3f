"""The paper's lattice sizes, times and exponents, and the settings that all lattice targets share."""

from .finite_size import Exponents

SIZES = (5, 6, 8, 10, 12)
FINAL_TIME = {5: 20, 6: 40, 8: 60, 10: 120, 12: 120}
GAUSSIANS = 16
MOMENTUM_GAUSSIANS = 10

G_C, BETA, NU, Z = 1.0, 0.32641871, 0.62997097, 2.0235
PARITY_EXPONENTS = Exponents(G_C, BETA / NU, NU)
WINDOW = 0.5  # a collapse is judged within this distance of the crossing

# The paper's equations of motion, with a λ at which explicit steps are affordable; its own is 1e-10.
PLAIN = {"shift": 1e-5, "pull": 0, "tolerance": 1e-3, "max_steps": 60_000}
# A short, coarse run that collects the basis in which `mesolve(method="linear")` propagates.
SNAPSHOTS = {"tolerance": 1e-3, "duration": 6}

SUBJECTS = {
    "uniform": "the paper's ansatz, site-uniform",
    "squeezed": "the paper's ansatz, site-resolved",
    "momentum": "our momentum ansatz",
}
