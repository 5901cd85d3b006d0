# The whole network, one station at a time, in milliseconds and with an estimate of its error.
{}
