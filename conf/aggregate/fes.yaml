# A flow-equivalent server: the submodel as one station with a rate for each population.
{}
