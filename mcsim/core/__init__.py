"""What every layer shares: exceptions, argument checks, compilation and random streams."""
