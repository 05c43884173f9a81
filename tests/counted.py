"""A counted party under changing fortunes, written out again from docs/guides/forecasting.md."""

import math

import numba
import numpy as np

# The bundled `registration`, in the order that `_quarter` takes.
REGISTRATION = {
    "beta": 0.1,
    "phi": 0.05,
    "epsilon": 0.25,
    "alpha": 0.5,
    "gamma": 4.0,
    "mu": 0.02,
    "media": 0.01,
    "delta": 0.1,
}
KEPT = np.exp(-0.25 / np.array([4, 0.5]))


@numba.njit
def _quarter(rng, size, voters, members, rates, gain, loss):
    beta, phi, epsilon, alpha, gamma, mu, media, delta = rates
    left = 0.25
    exits = 0
    while True:
        others = size - voters - members
        won = others * (media + beta * (voters + alpha * members) / size)
        lost = voters * (epsilon + mu + phi * others / size)
        joined = gain * gamma * voters * members / size
        total = won + lost + joined + loss * (delta + mu) * members
        left -= rng.exponential() / total
        if left < 0:
            return voters, members, exits
        mark = rng.random() * total
        if mark < won:
            voters += 1
        elif mark < won + lost:
            voters -= 1
        elif mark < won + lost + joined:
            voters -= 1
            members += 1
        else:
            members -= 1
            exits += 1


class Party:
    def __init__(self, rng, size, members, values):
        self.size = size
        self.exits = []  # by quarter
        self.values = REGISTRATION | values
        self.spread = np.array([values["wander"], values["shock"]])
        self.state = round(size * values["voter_share"]), members, rng.normal(0, self.spread)

    def after(self, rng, state, quarters):
        voters, members, fortune = state
        rates = tuple(float(self.values[name]) for name in REGISTRATION)
        for _ in range(quarters):
            gain, loss = np.exp(np.array([1, -1]) * fortune.sum() - (self.spread**2).sum() / 2)
            voters, members, exits = _quarter(rng, self.size, voters, members, rates, gain, loss)
            self.exits.append(exits)
            fortune = KEPT * fortune + rng.normal(0, self.spread * np.sqrt(1 - KEPT**2))
        return voters, members, fortune

    def count(self, rng, state):
        members = state[1]
        error = self.values["count_error"]
        if not members or not error:
            return members
        if members >= 30:
            return round(members * math.exp(error * rng.normal()))
        # A difference of two geometric numbers of ratio q has the variance 2 q / (1 - q)^2.
        stop = 2 / (1 + math.sqrt(1 + 2 * (error * members) ** 2))
        while (counted := members + rng.geometric(stop) - rng.geometric(stop)) < 1:
            pass
        return counted

    def history(self, rng, counts, quarters, most=math.inf):
        """That many counts, so many quarters apart, or None if one passes `most`."""
        found = [self.count(rng, self.state)]
        while len(found) < counts:
            self.state = self.after(rng, self.state, quarters)
            found.append(self.count(rng, self.state))
            if found[-1] > most:
                return None
        return np.array(found)
