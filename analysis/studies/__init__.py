"""One module per question. Each returns a frozen result, and prints and writes nothing."""

# The estimator's, named here so that --help need not import it.
METHODS = ("projection", "subspace", "pca", "lagged")
