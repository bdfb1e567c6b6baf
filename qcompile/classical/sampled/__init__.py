"""Values books with many factors, by randomised quasi-Monte Carlo with importance sampling.

Only the factors are sampled. Given them, the law of the loss is computed.
"""
