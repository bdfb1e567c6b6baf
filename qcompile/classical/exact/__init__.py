"""The law of the loss by quadrature over the factors."""
