"""What there is to say about a run, for `optkit status`, `optkit report` and the plots."""
