"""The graph types, and the kernels that several algorithms share."""
