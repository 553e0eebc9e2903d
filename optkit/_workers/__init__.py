"""Where evaluations run: here, in processes, in the user's pool or on a cluster."""
