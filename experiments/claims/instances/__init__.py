"""The matrices on which a claim is tried."""
