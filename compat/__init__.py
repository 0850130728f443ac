"""The conformance suite against the R package ThreeArmedTrials."""
