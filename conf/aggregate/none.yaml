# No aggregate: the results are the reference's.
{}
