"""Learning a payload: the estimator that the law asks, and the recursion behind it."""
