"""Tune a pipeline with an optional step, where RandomizedSearchCV would otherwise stand."""

import numpy as np
from scipy.stats import loguniform, randint
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from optkit.sklearn import OptkitSearchCV

pipeline = Pipeline([("scale", StandardScaler()), ("reduce", "passthrough"), ("svc", SVC())])
svc = {"svc__C": loguniform(1e-3, 1e3), "svc__gamma": loguniform(1e-4, 10)}
with_pca = {"reduce": [PCA()], "reduce__n_components": randint(1, 14)}

if __name__ == "__main__":
    search = OptkitSearchCV(pipeline, [svc, svc | with_pca], n_iter=30, cv=3, random_state=0)
    search.fit(*load_wine(return_X_y=True))
    print(f"accuracy {search.best_score_:.3f} with {search.best_params_}")
    late = np.median(search.cv_results_["mean_test_score"][15:])
    print(f"median accuracy {late:.3f} in the second half of the search")
