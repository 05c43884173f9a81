"""Who there is, on which graph, and how they start."""
