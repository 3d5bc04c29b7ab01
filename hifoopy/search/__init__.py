"""From starts to the best controller: stabilisation, local search, polish and termination."""
