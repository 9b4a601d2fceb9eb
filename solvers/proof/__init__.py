"""Lower bounds, and the branch and bound that closes the gap to them."""
