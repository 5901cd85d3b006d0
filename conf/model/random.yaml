# One of a family of random networks, for surveys. Its submodel is all its queues.
family: one-class  # or limited, two-classes, three-classes, open, mixed, wide
number: 0          # which network of the family
