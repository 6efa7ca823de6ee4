"""What keeps the programs and stores of earlier releases working."""
