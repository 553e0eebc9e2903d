"""Variable neighbourhood search with three specialised EAs (García-Martínez and Lozano 2009).

Section and equation numbers refer to that paper. All distances are sums of absolute differences.
"""
