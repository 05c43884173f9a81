"""The kernel for few active people who are much alike."""
