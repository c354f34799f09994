"""From picks and bearings to a position with an honest covariance."""
