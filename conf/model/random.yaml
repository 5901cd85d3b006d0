# One of a family of random networks, for surveys.
family: one-class  # or limited, two-classes, three-classes, open, mixed, wide
number: 0          # which network of the family
submodel: null     # the queues q1, q2, ... that fes, iohmm or phase replaces; null is all
