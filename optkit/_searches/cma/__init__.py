"""CMA-ES. Equation numbers refer to Hansen's tutorial, arXiv:1604.00772."""
