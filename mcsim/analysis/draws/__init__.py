"""What needs every replication's numbers."""
