"""Every number that tunes the samplers, each with its reason.

None of them changes the posterior that a sampler aims at; they set its cost, and how near a finite cloud
comes. The record is private. Tests and experiments run under another one:

    with swapped(most_windows=0):
        fit = smcss.fit(...)

`experiments/sampler/ablation.py` removes each mechanism in that way, and shows what it is worth.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class ByBasis:
    """A number for each kind of spline."""

    constant: float
    linear: float
    cubic: float


@dataclass(frozen=True, kw_only=True)
class Constants:
    # Tempering, and the bridge across a revision.

    #: The share of the cloud that must stay effective. Below it the cloud is resampled and moved.
    ess_floor: float = 0.5
    #: The log of the shortest step in temperature, as a share of what is left: far below any that data need.
    least_log_step: float = -30.0
    #: That log is found to within this.
    log_step_error: float = 0.04
    #: A day that needs more stages than this is next to impossible.
    most_stages: int = 300
    #: The sd of the log weights that a bridge's step aims at. Normal ones reach the floor at 0.83.
    bridge_spread: float = 0.75
    #: The same where windows follow the steps. More of those would cost more than the whole moves they spare.
    annealing_spread: float = 0.28
    #: Attempts to shorten a bridge's step. A change that outlasts them is quicker fitted afresh.
    bridge_tries: int = 12

    # When a move is done.

    #: The correlation with the start at which trajectories stop. One more would gain little.
    hmc_decorrelated: float = 0.3
    #: The same for Metropolis steps, which leave more exact copies at the same correlation.
    walk_decorrelated: float = 0.25
    #: Either limit is at least this many standard errors of a correlation, which chance alone may show.
    hmc_chance_errors: float = 3.0
    walk_chance_errors: float = 2.5
    #: A move that leaves more than this is reported as not mixed.
    poorly_mixed: float = 0.6
    #: Trajectories that leave this much have met chaotic dynamics, and the fit starts over with Metropolis
    #: steps, if it has no more parameters than those can move.
    chaotic_correlation: float = 0.9
    most_walked_parameters: int = 12

    # Hamiltonian trajectories.

    #: Above the usual 0.65, since a rejected particle stays a copy, and only a few trajectories are run.
    hmc_acceptance: float = 0.8
    #: About a quarter turn, which takes a normal posterior to an independent draw.
    trajectory_length: float = 1.5
    #: Later trajectories are stretched, by at most this, to leave that share of the limit on the correlation.
    #: Longer ones are wasted in a funnel, where each needs new momentum to go further.
    longest_stretch: float = 2.0
    aimed_share: float = 0.8
    #: The least keeps the step positive. The largest leaves two leapfrog steps in a trajectory.
    smallest_step: float = 1e-9
    largest_step: float = 0.75
    #: These bound the cost of a move that cannot mix.
    most_leapfrog_steps: int = 100
    most_trajectories: int = 36
    #: Particles count as stuck if at most this share has not moved, yet holds so much of a row's variance.
    stuck_share: float = 0.1
    stuck_variance: float = 0.2
    #: The factor on the step for stuck particles. They lie where the posterior curves more sharply.
    shortening: float = 0.4

    # Their metric.

    #: Each fold's metric rests on the other seven eighths of the cloud, which is nearly as good as all.
    metric_folds: int = 8
    #: A coefficient depends on this many before it, or on one for each so many particles if that is more.
    least_band: int = 32
    particles_per_band: int = 64
    #: A fluctuation's noise on a move's first days is in the metric too: until two weekly knots have entered,
    #: or on one day for each so many particles if that is fewer.
    dense_noise_days: int = 16
    particles_per_dense_day: int = 32
    #: Variances grow by this times the square of the coordinates for each particle, for a full rank.
    shrinkage: float = 0.1
    #: Under this step, a direction's mean curvature is held to so many times a normal posterior's. It is
    #: what a step of a quarter bears. The last number keeps one wild gradient from freezing a direction.
    stiff_step: float = 0.25
    most_curvature: float = 16.0
    most_softening: float = 1000.0

    # Moves of the last days alone.

    #: Five weekly knots, beyond which a new day says little of the path.
    window_days: int = 35
    #: Up to here, a window would leave out next to nothing.
    whole_until: int = 42
    #: One window may follow a whole move for each so many days of gradients that a whole move costs.
    cost_of_a_window: int = 1500
    #: Each resampling thins out what windows hold, so a small cloud can afford fewer in a row.
    particles_per_window: int = 400
    most_windows: int = 4
    #: From so many days of gradients, a whole move takes only a share of the cloud. Where resampling soon
    #: follows, that would leave no more anyway. Results rest on the last move, and all later days on the one
    #: before a memory's law, which so takes the whole cloud.
    costly_move: int = 4000
    passing_share: float = 0.25
    last_share: float = 0.5
    #: For the metric's sake, the share is of at least so many particles, in all and for each parameter.
    ample_cloud: int = 2048
    ample_per_row: int = 12
    #: A move is whole once the effective share of distinct static parameters is under this.
    least_distinct: float = 0.075
    #: Results are taken after one more whole move if that share is under the first number. With so few
    #: gradients that move costs about twice what smoothing does, and the second number holds.
    needed_distinct: float = 0.25
    ample_distinct: float = 0.8
    cheap_gradients: int = 32
    #: Moves that may be spent on paths that were cut back for a revision, in a window and again whole.
    most_settling_moves: int = 8
    #: They go on while the cloud widens this much more than chance explains. Chance is taken to narrow a
    #: sample by no more than the second number.
    least_widening: float = 1.05
    narrowest: float = 0.25

    # The coordinates that trajectories move in.

    #: Whether transmission's coefficients are moved as growth rates, which is what counts pin down.
    growth_coordinates: bool = True
    #: The share of an error in the log size that one knot's growth takes back. The error then about halves
    #: at each knot; a basis that acts later needs less, or it would swing.
    growth_gains: ByBasis = ByBasis(constant=0.7, linear=0.5, cubic=0.25)
    #: Closer knots take that share back in this many days, since an epidemic cannot answer sooner.
    shortest_response: float = 7.0
    #: Whether they are moved together with the slow part of a fluctuation in transmission.
    shares_fluctuation: bool = True
    #: Fewer coefficients make no funnel to speak of.
    funnel_fewest_rows: int = 6
    #: An axis that narrows with a lower power of the step size is not worth its cost in each gradient.
    funnel_least_power: float = 0.05
    #: Fewer than the metric's, since each fold needs an eigendecomposition for each curve.
    funnel_folds: int = 4
    #: Whether a gamma error is drawn given the day's count, or where it cannot be, moved relative to it.
    guides_errors: bool = True
    centres_errors: bool = True
    #: Either pays where a count may say this much of an error, relative to the error's prior.
    sharp_count: float = 0.1
    #: An error on a flow that takes this share of its compartment in a day is not guided.
    draining_share: float = 0.05
    #: Draws from the prior by which those two are judged. Their seed is fixed, so the choice never changes.
    prior_draws: int = 200

    # Metropolis steps.

    #: A walk's best acceptance rate is under the usual 0.23 where the likelihood is noisy.
    walk_acceptance: float = 0.15
    pmmh_acceptance: float = 0.2
    #: One step in so many is a walk, and the mixture is fitted again as often.
    steps_per_walk: int = 4
    #: Whether any step is a walk, and whether the mixture screens it before a filter is run.
    walks: bool = True
    delays_acceptance: bool = True
    #: These bound a move's cost. Filters that are still too noisy are at their dearest, and get the second.
    most_steps: int = 100
    most_noisy_steps: int = 25
    #: Halves, since each fold needs a mixture of its own, fitted again and again.
    mixture_folds: int = 2
    #: Tails that are heavier than the posterior's, as an independent proposal needs.
    mixture_freedom: int = 7
    #: Enough to follow a ridge through a bend.
    mixture_most_parts: int = 8
    #: Distinct points for each number that a part has to estimate.
    mixture_points_per_number: int = 3
    #: Rounds of expectation and maximisation. A proposal need not have converged.
    mixture_rounds: int = 15
    #: The share of one more part, shaped like the whole cloud, which covers the gaps between the others.
    mixture_whole_share: float = 0.15
    #: What unskewing a coordinate must add to a particle's log density. That takes a skewness of about 1.
    least_unskewing_gain: float = 0.05
    #: The share of proposals from one Student law without unskewing, whose tails are heavy on every side.
    defensive_share: float = 0.15

    # The number of state particles. The refresh rate is how often a new filter at the same parameters would
    # be accepted. With normal noise of variance v in the log likelihood, it is 2 Φ(-√(v / 2)).

    #: Filters by which the rate is measured, to about 0.03.
    probes: int = 128
    #: v = 0.9: for PMMH, whose steps are counted.
    steady_refresh_rate: float = 0.5
    #: v = 3.3: for Metropolis moves. It is about the cheapest for a given number of effective draws.
    needed_refresh_rate: float = 0.2
    #: v = 4.8: a move with a lower rate is reported as not mixed.
    unreliable_refresh_rate: float = 0.12
    #: In a filter, and in all of a cloud's filters, which bounds the memory.
    most_state_particles: int = 4096
    most_state_rows: int = 2**21
    #: Where two filters of this size typically differ by so much in one day, the largest would not do.
    large_filter: int = 512
    hopeless_gap: float = 20.0
    #: PMMH's probes are fewer, since each has so many filters, among which one is picked as a chain would.
    pmmh_probes: int = 32
    pmmh_candidates: int = 16
    #: A conditional filter spreads out over these last days alone. Older noise adds little to the weights'
    #: variance. Stored filters are replayed under the same number.
    recent_days: int = 7

    # The filters in NumPy.

    #: A day is taken again with so many times the particles if two drawn from a filter coincide more often
    #: than this, beyond what equal weights give. A few hard days then do not make every day dear.
    filter_boost: int = 4
    filter_collapse: float = 0.3
    #: An auxiliary filter leaves this share of the weight as it is, so that a poor guide cannot starve it.
    unguided_share: float = 0.1
    #: Paths that the smoother draws: as many as a default cloud has particles.
    smoothed_paths: int = 2048
    #: Values of the parameters that they are shared among. Each needs a new filter of at least this size,
    #: since the smoother's bias falls with it.
    smoothed_draws: int = 512
    fewest_smoothing_particles: int = 256

    # Exchanging a cloud's filters for others.

    #: Old filters on average, and as much work in new ones, behind each weight.
    exchange_passes: int = 4
    #: A bound on that count, for a likelihood that the old filters nearly always put at 0.
    most_counted: int = 200
    #: No move is sure to regrow a cloud from fewer effective particles, or from a smaller share of it.
    fewest_survivors: int = 8
    least_surviving_share: float = 1 / 16

    # The look-ahead.

    #: Whether one is tried, and which parts it has.
    looks_ahead: bool = True
    look_ahead_tilts: bool = True
    look_ahead_slopes: bool = True
    #: The log of an unbiased estimate lies about v / 2 too low, so a steadier filter's lies higher. A
    #: look-ahead must gain most of what doubling would at v = 1.9.
    look_ahead_gain: float = 0.3
    #: Bounds on the paths that it is learned from, and on their filters' particles, for time and memory.
    most_training_paths: int = 1024
    most_training_rows: int = 2**17
    #: What chance alone gains in deviance for each fitted number. It would be 1 if no path had copies.
    look_ahead_chance: float = 4.0
    #: On slopes in units of each state's spread. States that sum to a constant need it.
    look_ahead_ridge: float = 0.01
    #: Events added to both sides, which keep the tilt of a rare event finite.
    look_ahead_prior_events: float = 5.0


_in_force = Constants()


def constants() -> Constants:
    """The record in force."""
    return _in_force


@contextmanager
def swapped(**changes: Any) -> Iterator[None]:
    """Run the block with these fields changed, in every thread of this process."""
    global _in_force
    before, _in_force = _in_force, replace(_in_force, **changes)
    try:
        yield
    finally:
        _in_force = before
