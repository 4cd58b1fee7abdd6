"""What each estimator makes of ten minutes of straight flight, and of the change after it.

    python -m benchmarks.straight_flight [--seeds 20] [--first-seed 0]

At 100 Hz: 10 s of random regressors, 600 s of a constant one, then 10 s of random ones under a
new θ. The noise on y has a variance of 0.1 throughout. A second table sets `variable_rate`
against `shin_lee` on variants of that flight.
"""

import argparse
from dataclasses import dataclass

import numpy as np

from rls_forgetting import Estimator
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.estimation.registry import LAWS
from rls_forgetting.estimation.regression import LowPass

HZ = 100


@dataclass(frozen=True)
class Variant:
    """`change` is the share of the way to a new θ. A corner in Hz smooths what it names."""

    n: int = 6
    seconds: int = 600
    change: float = 1.0
    noise: float = 0.1**0.5
    jitter: float = 0.0
    motion_hz: float = 0.0
    noise_hz: float = 0.0

    @property
    def straight(self) -> slice:
        return slice(10 * HZ, (10 + self.seconds) * HZ)

    def flight(self, seed: int) -> tuple[Array, Array, Array]:
        """Return φ, y and the true θ."""
        random, count = np.random.default_rng(seed), (self.seconds + 20) * HZ
        phis = _smoothed(random.standard_normal((count, self.n)), self.motion_hz)
        true = np.tile(random.standard_normal(self.n), (count, 1))
        phis[self.straight] = random.standard_normal(self.n) + self.jitter * phis[self.straight]
        true[self.straight.stop :] += self.change * (random.standard_normal(self.n) - true[0])
        noise = _smoothed(random.standard_normal((count, 1)), self.noise_hz)[:, 0]
        return phis, (phis * true).sum(axis=1) + self.noise * noise, true

    def ratio(self, seed: int) -> float:
        """Return `variable_rate`'s error 10 s after the change, over `shin_lee`'s."""
        phis, ys, true = self.flight(seed)
        ours, theirs = (
            np.linalg.norm(Estimator(self.n, law).run(phis, ys)[-1] - true[-1])
            for law in ("variable_rate", "shin_lee")
        )
        return float(ours / theirs)


VARIANTS = {
    "as above": Variant(),
    "straight for 60 s": Variant(seconds=60),
    "straight for 200 s": Variant(seconds=200),
    "3 parameters": Variant(n=3),
    "12 parameters": Variant(n=12),
    "a tenth of the change": Variant(change=0.1),
    "no change": Variant(change=0.0),
    "a tenth of the noise": Variant(noise=0.001**0.5),
    "5% of the motion left in straight flight": Variant(jitter=0.05),
    "motion below 1.5 Hz": Variant(motion_hz=1.5),
    "motion below 1.5 Hz, noise below 3 Hz": Variant(motion_hz=1.5, noise_hz=3.0),
}


def _smoothed(white: Array, hz: float) -> Array:
    if not hz:
        return white
    steps = np.full(len(white), 1.0 / HZ)
    smooth = LowPass(white.shape[1], hz).run(white, steps, np.zeros(len(white), dtype=bool))
    return np.ascontiguousarray(smooth / smooth.std())


def estimates(phis: Array, ys: Array) -> dict[str, Array]:
    from padasip.filters import FilterRLS  # the tests use the variants, and lack these two
    from statsmodels.regression.recursive_ls import RecursiveLS

    n = phis.shape[1]
    with np.errstate(all="ignore"):
        padasip = FilterRLS(n, mu=0.99, eps=1.0, w="zeros").run(ys, phis)[2]
    return {
        "padasip, μ = 0.99": padasip,
        "statsmodels": RecursiveLS(ys, phis).filter().recursive_coefficients.filtered.T,
        **{law: Estimator(n, law).run(phis, ys) for law in LAWS},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="A change after a long straight flight.")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    if args.seeds < 1 or args.first_seed < 0:
        parser.error("--seeds must be at least 1, and --first-seed at least 0")

    straight, (phis, ys, true) = Variant().straight, Variant().flight(args.first_seed)
    print(f"\n{'RMSE of θ̂':<21}{'worst in straight flight':<28}10 s after the change")
    for name, theta in estimates(phis, ys).items():
        with np.errstate(all="ignore"):
            rmse = np.sqrt(np.mean((theta - true) ** 2, axis=1))
        lost = ~np.isfinite(theta[straight]).all(axis=1)
        worst = f"{rmse[straight].max():.2g}"
        if lost.any():
            worst = f"non-finite after {lost.argmax() / HZ:.0f} s"
        print(f"  {name:<18}{worst:<28}{rmse[-1]:.2g}")

    print(f"\n{'variable_rate ÷ shin_lee':<44}median  worst   seeds over 2")
    for name, variant in VARIANTS.items():
        ratios = np.array([variant.ratio(args.first_seed + k) for k in range(args.seeds)])
        print(f"  {name:<42}{np.median(ratios):<8.2f}{ratios.max():<8.2f}{np.sum(ratios > 2)}")


if __name__ == "__main__":
    main()
