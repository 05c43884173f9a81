"""Values by place, as maps: in figures, and with a slider in the report."""
