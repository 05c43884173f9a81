"""One module a command: a plain function from a Scenario to a Result."""
