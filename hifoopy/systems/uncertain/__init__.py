"""Plants with uncertain values: their ranges, and the form in which a proof takes them."""
