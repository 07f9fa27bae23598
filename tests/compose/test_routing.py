import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.pipeline import make_pipeline

from skresp.compose import EachChannel
from skresp.features import ACFPowerSpectrum

X, Y = np.random.default_rng(0).random((4, 2, 50)), np.arange(12.0, 16.0)
WEIGHT, GROUPS = np.arange(1, 5), np.array(list("aabb"))


class Listener(RegressorMixin, BaseEstimator):
    def fit(self, X, y, sample_weight=None, groups=None, site=None):
        self.heard_ = sample_weight, groups, site
        return self

    def predict(self, X):
        return np.zeros(len(X))


def heard(model):
    return [copy[-1].heard_ for copy in model.estimators_]


def each(last):
    return EachChannel(make_pipeline(ACFPowerSpectrum(), last), fs=5)


def test_the_estimator_gets_what_it_requests_under_any_alias():
    with config_context(enable_metadata_routing=True):
        last = Listener().set_fit_request(sample_weight="trust", groups=False, site=True)
        model = make_pipeline(each(last)).fit(X, Y, trust=WEIGHT, site="icu")[0]
        with pytest.raises(UnsetMetadataPassedError):
            each(Listener()).fit(X, Y, sample_weight=WEIGHT)
    for weight, groups, site in heard(model):
        assert_array_equal(weight, WEIGHT)
        assert (groups, site) == (None, "icu")


def test_without_routing_the_last_step_gets_weights_and_groups():
    model = each(Listener()).fit(X, Y, sample_weight=WEIGHT, groups=GROUPS, listener__site="icu")
    for weight, groups, site in heard(model):
        assert (list(weight), list(groups), site) == (list(WEIGHT), list(GROUPS), "icu")
