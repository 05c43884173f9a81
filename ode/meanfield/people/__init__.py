"""The mean field of people who differ: by kind of person, and by time in a state."""
