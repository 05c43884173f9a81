"""What the model is: its parameters, and the transition table that everything else reads."""
