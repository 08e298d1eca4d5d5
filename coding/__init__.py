"""GF(2) algebra, polar lattice codes and their compiled kernels."""
