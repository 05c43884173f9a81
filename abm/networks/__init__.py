"""Contact graphs: generated, read or given, and packed into arrays."""
