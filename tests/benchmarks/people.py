"""What an event costs where people differ, on one core. The model is SIS, with about half active."""

from baselines import listed_sis
from common import chosen, median_ratio, row

from abm.ensemble import ensemble
from abm.parallel.workers import Workers
from experiments import Scenario
from experiments.scenario.public import settings_of

BETA, EPSILON = 0.57, 0.25
KINDS = {
    "a gamma attribute": {
        "attributes.x": {"distribution": "gamma", "mean": 1, "sd": 0.5},
        "transition.1.rate": f"{1.1 * BETA} * x",
    },
    "a Weibull wait": {"transition.2.wait": {"weibull": 1.5}},
}


def sis(size, until, **start):
    return Scenario(
        {
            "model": {"states": ["S", "M"]},
            "transition": [
                {"from": "S", "to": "M", "by": "M", "rate": BETA},
                {"from": "M", "to": "S", "rate": EPSILON},
            ],
            "population": {"size": size, "network": "erdos-renyi", "degree": 10, "coupling": "edge"},
            "initial": start or {"member_share": 0.5},
            "run": {"until": until, "replicates": 2, "seed": 1},
        }
    )


class Timer:
    def __init__(self, scenario, replicates=1):
        self.settings = settings_of(scenario)
        self.setup = self.settings.setup()
        self.replicates = replicates
        self.an_event()

    def run(self):
        with Workers(1) as workers:
            records = list(ensemble(workers, self.setup, self.settings.run.times, self.replicates, 1))
        self.active = records[0].counts[0, -1, 1] / self.setup.size
        return workers.seconds, sum(int(record.events.sum()) for record in records)

    def an_event(self):
        seconds, events = self.run()
        return seconds / events

    def a_run(self):
        return self.run()[0] / self.replicates


def baseline(size, until):
    """The cost of an event in plain SIS."""
    adjacency = settings_of(sis(size, until)).setup().network.in_adjacency
    return lambda: listed_sis(adjacency, BETA, EPSILON, size // 2, until, 1)[0]


def against_the_baseline(kinds):
    row("with", "active at the end", "ns an event", "over the baseline's", "among 10^6, over among 10^5")
    plain = baseline(10**5, 100)
    for name, values in kinds.items():
        few = Timer(sis(10**5, 100).replace(values))
        many = Timer(sis(10**6, 20).replace(values))
        ratios = median_ratio(few.an_event, plain), median_ratio(many.an_event, few.an_event, 5)
        row(name, f"{few.active:.0%}", f"{1e9 * few.an_event():.0f}", *(f"{ratio:.2f}" for ratio in ratios))


def small_party():
    row("20 among a million, below the threshold, with", "ms a run")
    for name, values in KINDS.items():
        scenario = sis(10**6, 20, members=20).replace(values | {"transition.2.rate": 3 * EPSILON})
        row(name, f"{1e3 * Timer(scenario, 20).a_run():.1f}")


if __name__ == "__main__":
    for part in chosen({"event": lambda: against_the_baseline(KINDS), "small": small_party}):
        part()
