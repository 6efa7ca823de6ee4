"""Work units, and the back ends that compute them."""
