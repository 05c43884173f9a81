"""The model's limit for many people: trajectories, linear noise, theories of graphs and basins."""
