"""Read the model files of the Java Modelling Tools: JSIM's `.jsimg` and `.jsimw`, and `.jmva`."""

SUFFIXES = (".jsimg", ".jsimw", ".jsim", ".jmva")
