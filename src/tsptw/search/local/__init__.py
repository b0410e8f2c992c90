"""Good tours without proofs."""
