"""Contact graphs as arrays: packing, generating and measuring them."""
