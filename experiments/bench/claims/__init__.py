"""How often the claim checker is right, on claims whose truth is known."""
