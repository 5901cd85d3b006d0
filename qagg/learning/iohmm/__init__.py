"""Fit an input-output hidden Markov model (IOHMM) to slotted counts, by Baum-Welch.

In slot t the model reads the input x, moves its hidden state by A[x], and the new state emits the
output y by B[x]. N is the number of hidden states and T the number of slots. A *pair* is an input
with one of the outputs seen with it. Logarithms are natural unless a name says log10.
"""
