"""Four fermions in a tilted double well: FFS against Markov chains at the transition."""

import numpy as np
from experiment import best_times, new_figure, parse, print_table, save
from markov import TRIAL_LENGTH, autocorrelation_length, rms, run_chains
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import brentq

from dppfast import sample_projection

N_SITES, N_PARTICLES = 64, 4
DEPTH, HOPPING = 4096, np.pi**2 / 6
PAPER_TRANSITION = 89.929
X = np.linspace(-2, 2, N_SITES)
IS_LEFT = 1.0 * (X < 0)
SITES = np.arange(N_SITES)
MOVES = {
    "hops": np.clip(SITES[:, None] + [-1, 1], 0, N_SITES - 1),
    "jumps": np.tile(SITES, (N_SITES, 1)),
}


def potential(c, depth=DEPTH):
    return depth * (X**2 - 2) ** 2 - c * X


def diagonalise(diagonal):
    return eigh_tridiagonal(diagonal, np.full(len(diagonal) - 1, -HOPPING))


def ground_state(c):
    return diagonalise(potential(c))[1][:, :N_PARTICLES]


def imbalance(c):
    """Particles on the right less particles on the left."""
    return N_PARTICLES - 2 * IS_LEFT @ (ground_state(c) ** 2).sum(axis=1)


def isolated_wells(c, depth=DEPTH):
    """The levels and orbitals of each half, with the bond across the barrier cut."""
    return [diagonalise(half) for half in np.split(potential(c, depth), 2)]


def tunnelling(c, depth=DEPTH):
    """The coupling of the left well's second level to the right well's third.

    At the barrier both orbitals are far below rounding, so `eigh` cannot give them there. The
    ratios of neighbouring entries, from the barrier to each orbital's peak, are stable.
    """
    (left_levels, left), (right_levels, right) = isolated_wells(c, depth)
    left_half, right_half = np.split(potential(c, depth), 2)
    coupling = HOPPING
    for diagonal, orbital in (
        (left_half[::-1] - left_levels[1], left[::-1, 1]),
        (right_half - right_levels[2], right[:, 2]),
    ):
        peak, ratio = np.abs(orbital).argmax(), 0.0
        for energy in diagonal[:peak]:
            ratio = HOPPING / (energy - HOPPING * ratio)
            coupling *= ratio
        coupling *= orbital[peak]
    return abs(coupling)


def orbitals_in_transition(c, detuning):
    """The ground state when the two crossing levels are `detuning` times their least gap apart.

    The transition is narrower than float64 can resolve in c, so the top orbital is built as the
    two-level mixture. That errs by the coupling over the level spacing, which is negligible.
    """
    (_, left), (_, right) = isolated_wells(c)
    angle = np.arctan2(1, -detuning) / 2
    top_half = np.c_[left[:, 0], np.zeros((len(left), 2)), np.cos(angle) * left[:, 1]]
    bottom_half = np.c_[np.zeros(len(right)), right[:, :2], np.sin(angle) * right[:, 2]]
    return np.r_[top_half, bottom_half]


def errors_at(U, n_trials, chain_length, rng):
    """Errors of the mean count of particles on the left, in trials of 100 samples."""
    exact = IS_LEFT @ (U**2).sum(axis=1)
    p = IS_LEFT @ U[:, -1] ** 2
    drawn = IS_LEFT[sample_projection(U, n_trials * TRIAL_LENGTH, random_state=rng)].sum(axis=1)
    row = {"p": p, "Bernoulli": np.sqrt(p * (1 - p) / TRIAL_LENGTH)}
    row["FFS"] = rms(drawn.reshape(n_trials, -1).mean(axis=1) - exact)
    for name, moves in MOVES.items():
        trials = run_chains(U, moves, IS_LEFT, n_trials, TRIAL_LENGTH, rng)
        row[name] = rms(trials.mean(axis=1) - exact)
        row[f"{name} that cross"] = np.mean(np.ptp(trials, axis=1) > 0)
    row["η² of jumps"] = (row["jumps"] / row["FFS"]) ** 2
    (chain,) = run_chains(U, MOVES["jumps"], IS_LEFT, 1, chain_length, rng)
    row["length of jumps"] = autocorrelation_length(chain)
    return row


def sweep_cost(U, n):
    rng = np.random.default_rng(0)
    draw, sweep = best_times(
        lambda: sample_projection(U, n),
        lambda: run_chains(U, MOVES["jumps"], IS_LEFT, 1, n, rng),
        seconds=0.1,
    )
    return sweep / draw


def main(options):
    n_trials, chain_length, n_points = (50, 10**4, 3) if options.quick else (10**4, 10**6, 11)
    rng = np.random.default_rng(0)
    first, second = (brentq(lambda c, to=to: imbalance(c) - to, 1, 200) for to in (1, 3))
    width = 2 * tunnelling(first) / (2 * np.sqrt(2))  # the gap, over the wells' distance
    print(
        f"The imbalance steps from 0 to 2 at c = {first:.4f}, over a width of {width:.0e}, and to "
        f"4 at {second:.4f}. At the paper's {PAPER_TRANSITION} it is "
        f"{imbalance(PAPER_TRANSITION):.3f}."
    )

    detunings = np.sinh(np.linspace(-3, 3, n_points))
    rows = [
        errors_at(orbitals_in_transition(first, detuning), n_trials, chain_length, rng)
        for detuning in detunings
    ]
    table = {"detuning": detunings} | {key: np.array([r[key] for r in rows]) for key in rows[0]}
    print_table("Errors across the transition", table)

    cost = sweep_cost(orbitals_in_transition(first, 0), chain_length // 10)
    print(f"\nA sweep of jumps takes {cost:.1f} times as long as an FFS sample.")

    figure, (steps, errors, ratios) = new_figure(
        ("Imbalance", "tilt c", "particles right − left"),
        ("Error of 100 samples", f"(c − {first:.2f}…) / {width:.0e}", "RMS error"),
        ("Error ratio, jumps to FFS", "autocorrelation length ℓ, in sweeps", "η²"),
    )
    tilts = np.linspace(1, 160, 320)
    steps.plot(tilts, [imbalance(c) for c in tilts], "k", lw=1, label="diagonalisation")
    samples = [sample_projection(ground_state(c), 100, random_state=rng) for c in tilts[::16]]
    steps.plot(tilts[::16], np.sign(X)[samples].sum(axis=2).mean(axis=1), "o", label="FFS")
    steps.axvline(PAPER_TRANSITION, color="grey", ls=":", label="the paper's transition")
    errors.plot(detunings, table["FFS"], "o", label="FFS")
    errors.plot(detunings, table["jumps"], "s-", label="chain of jumps")
    errors.plot(detunings, table["hops"], "^-", label="chain of hops")
    errors.plot(detunings, table["Bernoulli"], "k", lw=1, label="Bernoulli")
    errors.set(yscale="log", ylim=(1e-3, 1))
    lengths = np.linspace(1, np.nanmax([1, *table["length of jumps"]]) * 1.1)
    ratios.plot(table["length of jumps"], table["η² of jumps"], "sC1", label="measured")
    ratios.plot(lengths, 2 * lengths - 1, "k", lw=1, label="2ℓ − 1")
    save(figure, options, "double-well")
    return table


if __name__ == "__main__":
    main(parse(__doc__))
