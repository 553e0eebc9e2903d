"""Whatever is named here is promised for good. Add to it with care, and never take away."""

import inspect
import pkgutil

import pytest
from sklearn.base import BaseEstimator

import optkit
from optkit._optimizers.registry import OPTIMIZERS

GAUSSIAN = "mean_ std_ covariance_"
AMALGAM = (
    "covariance popsize selection shifted shift_length decrease increase sdr_threshold patience "
    "min_multiplier integer_handling"
)
SHARED = (
    "space objective direction bounds init_bounds x0 sigma0 integrality constraints max_evals "
    "max_iter max_time target tol max_stall ftol constraint_tol noisy residuals loss f_scale "
    "warm_start checkpoint "
    "random_state"
)
#: What each optimizer adds to the base class: parameters and attributes.
OWN = {
    "auto": "",
    "bayesian": "",
    "cma-es": "popsize covariance active diagonal_decoding integer_handling min_integer_std "
    f"restarts restart_from surrogate {GAUSSIAN}",
    "amalgam": f"{AMALGAM} {GAUSSIAN}",
    "iamalgam": f"{AMALGAM} covariance_rate shift_rate {GAUSSIAN}",
    "cauchy-eda": f"popsize selection enlargement min_std restart_std integer_handling {GAUSSIAN}",
    "nelder-mead": "reshaping reshape_every halfruns halfrun_steps halfrun_ratio greed "
    "max_completed max_steps min_size min_difference integer_handling simplex_",
    "vns": "popsize archive_size patience pbx_alpha mating_threshold neighbourhoods "
    "min_improvement shake_popsize shake_share blx_alpha bits integer_handling",
}
NAMES = {
    optkit: "AMaLGaM Auto Bayesian CMAES CauchyEDA IAMaLGaM NelderMead Optimizer VNS "
    "__version__ minimize maximize least_squares read_checkpoint Real Integer Categorical Program",
    optkit.optuna: "OptkitSampler",
    optkit.sklearn: "OptkitSearchCV",
    optkit.plot: "convergence front variables",
    optkit.benchmark: "Problem Reproduction Results TARGETS differential_evolution load "
    "random_search report reproduce run",
}
PARAMETERS = {
    optkit.minimize: "fun x0 args method space bounds integrality max_evals options rng keywords",
    optkit.maximize: "fun arguments keywords",
    optkit.least_squares: "fun x0 jac bounds method ftol xtol gtol x_scale loss f_scale diff_step "
    "tr_solver tr_options jac_sparsity max_nfev verbose args kwargs keywords",
    optkit.Real: "low high log step when",
    optkit.Integer: "low high log step when",
    optkit.Categorical: "choices when",
    optkit.read_checkpoint: "path",
    optkit.Program: "command templates files output outputs measurements n_constraints folder "
    "keep max_initial_failures",
    optkit.Program.__call__: "self params eval_timeout",
    optkit.Program.folder_of: "self params",
    optkit.Optimizer: SHARED,
    optkit.Optimizer.fit: "self fun args constraints callback workers asynchronous vectorized "
    "on_error eval_timeout checkpoint retry_failed progress",
    optkit.Optimizer.ask: "self n fixed",
    optkit.Optimizer.tell: "self X y constraints",
    optkit.optuna.OptkitSampler: "optimizer seed constraints_func",
    optkit.sklearn.OptkitSearchCV: "estimator param_distributions optimizer n_iter max_time x0 "
    "batch_size scoring n_jobs refit cv verbose pre_dispatch random_state error_score "
    "return_train_score",
    optkit.plot.convergence: "runs optimum ax",
    optkit.plot.front: "runs names ax",
    optkit.plot.variables: "run names",
    optkit.benchmark.run: "solver suite functions dimensions instances budget final_target shift "
    "options seed folder name workers progress",
    optkit.benchmark.load: "folder",
    optkit.benchmark.report: "folders output cocopp",
    optkit.benchmark.reproduce: "paper full variants published stop_early folder experiment",
}


def public(names):
    return {name for name in names if not name.startswith("_")}


def test_the_public_modules():
    found = [module.name for module in pkgutil.walk_packages(optkit.__path__, "optkit.")]
    assert {name for name in found if "._" not in name} | {"optkit"} == {m.__name__ for m in NAMES}


@pytest.mark.parametrize("module", NAMES, ids=lambda module: module.__name__)
def test_the_names_in_a_module(module):
    assert set(module.__all__) == set(NAMES[module].split())


@pytest.mark.parametrize("function", PARAMETERS, ids=lambda function: function.__name__)
def test_the_parameters_in_their_order(function):
    assert list(inspect.signature(function).parameters) == PARAMETERS[function].split()


def test_the_members_of_every_optimizer():
    members = "fit minimize ask tell set_params done n_evals_ x_ fun_ fun_stderr_ maxcv_ history_"
    own = public(dir(optkit.Optimizer)) - {*dir(BaseEstimator), "set_fit_request"} | {"set_params"}
    assert own == {
        *f"{SHARED} {members} result_ params_ outputs_ evaluations_ pending_ model_".split()
    }
    base = set(dir(optkit.Optimizer))
    assert {name: public(dir(kind)) - base for name, kind in OPTIMIZERS.items()} == {
        name: set(members.split()) for name, members in OWN.items()
    }


def test_the_fields_of_a_result():
    result = optkit.minimize(sum, bounds=[(0, 1)], max_evals=20, noisy=True, rng=0)
    fields = "x fun nfev nit success status message maxcv history nfev_by_part found_by fun_stderr"
    assert result.keys() == {*fields.split(), "evaluations"}
