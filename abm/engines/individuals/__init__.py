"""The kernel for people who differ, and for changes of two people on a graph."""
