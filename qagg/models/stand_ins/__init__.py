"""What can stand in for a submodel, as the behaviour of one station."""
