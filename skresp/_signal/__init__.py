"""Functions on plain arrays. They know no estimator, and import nothing else of skresp."""
