"""The rational stability functions of implicit methods, their maxima, and the gain of solver error."""
