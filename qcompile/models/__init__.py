"""What a problem means: copulas, the factor model, curves and the legs of a tranche."""
