"""What a fit says about places."""
