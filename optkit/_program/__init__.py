"""An outside program as the objective: its input, its process, its output and its folders."""
