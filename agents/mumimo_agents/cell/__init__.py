"""The network of `MuMimoCell-v0`, how it decides, and how it is trained."""
