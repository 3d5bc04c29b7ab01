"""Where dense work ends and sparse work begins."""

MOST_DENSE_STATES = 600  # beyond this, a sparse plant is never made dense, since each check would take seconds
MOST_FILLED = 0.05  # the share of its entries that a matrix may have and still count as sparse
