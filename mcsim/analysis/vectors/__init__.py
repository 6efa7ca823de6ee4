"""Fields that are vectors, matrices or texts. Each element gets the measures of a number."""
