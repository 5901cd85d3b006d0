# The hybrid paper's method for a population limit: inner rates and a sum over lattice routes.
{}
