"""What to say about a keyword that optkit does not have."""

from collections.abc import Iterable

from optkit._input.checks import bare, suggestion

#: Keywords of SciPy, pycma, Optuna, scikit-learn and others, by the advice for them.
_ADVICE = {
    "Use 'workers'.": "n_jobs n_workers num_workers processes parallel executor pool",
    "Use 'rng', or 'random_state' on an optimizer.": "seed random_seed",
    "Use 'max_evals'.": "n_trials n_calls budget maxfun maxfevals max_nfev maxev nfev",
    "Use 'max_iter', or 'max_evals' for a budget.": "n_iter niter iters n_gen generations",
    "Use 'max_time' for the run, or 'eval_timeout' for one evaluation.": "timeout time_limit",
    "Use 'progress'.": "verbose verbosity verb_disp iprint show_progress_bar",
    "Use 'target'.": "ftarget f_target stopval f_min",
    "Use 'tol', which is a share of each variable's range.": (
        "xatol xtol xrtol tolx tolerance final_tr_radius rhoend"
    ),
    "Use 'ftol' with 'max_stall'.": "fatol atol tolfun",
    "Use 'max_stall'.": "patience n_iter_no_change niter_success early_stopping tolstagnation",
    "Use 'constraint_tol'.": "catol feasibility_tol",
    "Use 'sigma0'.": "sigma rhobeg initial_tr_radius stepsize CMA_stds",
    "Use 'x0' and 'sigma0', or tell the points to an optimizer with warm_start=True.": (
        "init initial_simplex"
    ),
    "Use 'integrality', which is a mask and not a list of indices.": "integer_variables",
    "Use 'asynchronous=True' for 'immediate'; 'deferred' is the default.": "updating",
    "Use 'callback' to see each iteration, or the result's 'history'.": "return_all",
    "Use direction='maximize', or call optkit.maximize.": "maximize maximise",
    "Use 'space', a dict of variables by name.": (
        "names search_space param_space param_distributions dimensions"
    ),
    "The methods other than 'auto' and 'nelder-mead' take it.": "popsize",
    "optkit uses no derivatives.": "gtol eps finite_diff_rel_step maxls maxcor",
    "It belongs to differential evolution, which optkit does not run.": (
        "strategy mutation recombination polish"
    ),
}
_BY_KEYWORD = {bare(word): advice for advice, words in _ADVICE.items() for word in words.split()}


def hint(keyword: str, known: Iterable[str]) -> str:
    """A sentence on another library's keyword or on a misspelt one, or nothing."""
    advice = _BY_KEYWORD.get(bare(keyword))
    return f" {advice}" if advice else suggestion(keyword, known)
