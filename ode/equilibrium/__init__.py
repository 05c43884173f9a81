"""Where the mean field rests: equilibria, thresholds and bifurcations."""
